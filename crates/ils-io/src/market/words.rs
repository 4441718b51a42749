//! Lines and words, without the comments.

use crate::text::line_at;

/// The words of a line, up to any comment.
pub(super) fn words(line: &[u8]) -> impl Iterator<Item = &[u8]> {
    line.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty()).take_while(|word| word[0] != b'%')
}

/// The lines from `start` on that are neither blank nor comments, with their offsets.
pub(super) fn data_lines(text: &[u8], mut start: usize) -> impl Iterator<Item = (usize, &[u8])> {
    let lines = std::iter::from_fn(move || {
        let (line, next) = (start < text.len()).then(|| line_at(text, start))?;
        Some((std::mem::replace(&mut start, next), line))
    });
    lines.filter(|(_, line)| words(line).next().is_some())
}
