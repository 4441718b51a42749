//! Encodings and line ends, which all text formats share. A line ends in LF, CRLF or CR.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use memchr::{memchr_iter, memchr2};

use crate::error::{Result, invalid};
use crate::memory;

/// Drops a byte-order mark and DOS's end mark, and turns UTF-16 into UTF-8. Other text is unchanged.
pub(crate) fn narrow(bytes: &[u8]) -> Result<Cow<'_, [u8]>> {
    if let [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] = bytes {
        return Err(invalid!("the text is in UTF-32; save it as UTF-8"));
    }
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or(match bytes {
        [1..=255, 0, 1..=255, 0, ..] => (UTF_16LE, 0),
        [0, 1..=255, 0, 1..=255, ..] => (UTF_16BE, 0),
        _ => (UTF_8, 0),
    });
    let bytes = &bytes[mark..];
    if encoding == UTF_8 {
        return Ok(Cow::Borrowed(bytes.strip_suffix(b"\x1a").unwrap_or(bytes)));
    }
    Ok(Cow::Owned(decode(bytes, encoding)?.into_bytes()))
}

pub(crate) fn decode(bytes: &[u8], encoding: &'static Encoding) -> Result<String> {
    let mut decoder = encoding.new_decoder_without_bom_handling();
    let most = decoder.max_utf8_buffer_length(bytes.len()).unwrap_or(usize::MAX);
    let what = "decoding the text";
    memory::require(most as u128, what)?;
    let mut text = String::new();
    text.try_reserve_exact(most).map_err(|_| memory::refusal(most as u128, what))?;
    // Undecodable bytes become U+FFFD, which no number holds, so they cannot pass as one.
    let _ = decoder.decode_to_string(bytes, &mut text, true);
    text.shrink_to_fit();
    Ok(text)
}

/// The line that starts at `start`, without its end, and where the next one starts.
pub(crate) fn line_at(text: &[u8], start: usize) -> (&[u8], usize) {
    let rest = &text[start..];
    match memchr2(b'\n', b'\r', rest) {
        Some(end) if rest[end..].starts_with(b"\r\n") => (&rest[..end], start + end + 2),
        Some(end) => (&rest[..end], start + end + 1),
        None => (rest, text.len()),
    }
}

pub(crate) fn count_line_ends(text: &[u8]) -> usize {
    let lone_returns = memchr_iter(b'\r', text).filter(|at| text.get(at + 1) != Some(&b'\n'));
    memchr_iter(b'\n', text).count() + lone_returns.count()
}

/// The number, from 1, of the line at `offset`. Only messages need it, so no reader keeps count.
pub(crate) fn line_number(text: &[u8], offset: usize) -> usize {
    count_line_ends(&text[..offset]) + 1
}
