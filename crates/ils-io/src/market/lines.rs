//! The lines of entries, cut into blocks that threads parse straight into the final arrays.

use std::ops::Range;

use super::header::Header;
use super::words::data_lines;
use crate::error::{Error, Result, invalid, quote};
use crate::text::{count_line_ends, line_at, line_number};
use crate::{number, parallel};

/// Small enough to balance the threads, and to stay in cache between its two scans for line ends.
const BLOCK_BYTES: usize = 1 << 19;

/// Places `error` at the line of an entry, counted from 0.
pub(super) fn at_entry(error: Error, text: &[u8], header: &Header, entry: usize) -> Error {
    let start = data_lines(text, header.body).nth(entry).map_or(text.len(), |(start, _)| start);
    error.at_line(line_number(text, start))
}

pub(super) fn value(word: &[u8]) -> Result<f64> {
    number::parse(word).ok_or_else(|| {
        let hint = if word.contains(&b',') { "; Matrix Market needs a decimal point" } else { "" };
        invalid!("{} is not a number{hint}", quote(word))
    })
}

/// A number at `at` that ends its line, and the start of the next line. This is the usual case.
#[inline(always)]
pub(super) fn last_value(text: &[u8], at: usize) -> Option<(f64, usize)> {
    // Graphs and stencils are mostly small whole numbers, which need no rounding.
    let negative = text.get(at) == Some(&b'-');
    let start = at + usize::from(negative);
    if let Some((whole, digits)) = number::leading_digits(text.get(start..)?)
        && let Some(next) = after_line_end(text, start + digits)
    {
        let whole = f64::from(whole);
        return Some((if negative { -whole } else { whole }, next));
    }
    let (value, length) = fast_float2::parse_partial(text.get(at..)?).ok()?;
    Some((value, after_line_end(text, at + length)?))
}

#[inline(always)]
pub(super) fn after_line_end(text: &[u8], at: usize) -> Option<usize> {
    match text.get(at..)? {
        [b'\n', ..] => Some(at + 1),
        [b'\r', b'\n', ..] => Some(at + 2),
        _ => None,
    }
}

/// Whole lines, each of which holds one entry at most.
pub(super) struct Block {
    bytes: Range<usize>,
    lines: usize,
    entries: usize,
    /// What was wrong, and the offset of its line.
    fault: Option<(Error, usize)>,
}

/// The body of a file. Its arrays have a slot for each line, whatever the size line claims.
pub(super) struct Body<'a> {
    text: &'a [u8],
    header: &'a Header,
    threads: usize,
    blocks: Vec<Block>,
}

impl<'a> Body<'a> {
    pub(super) fn new(text: &'a [u8], header: &'a Header, threads: usize) -> Self {
        let mut blocks = Vec::new();
        let mut start = header.body;
        while start < text.len() {
            let end = line_at(text, text.len().min(start + BLOCK_BYTES)).1;
            blocks.push(Block { bytes: start..end, lines: 0, entries: 0, fault: None });
            start = end;
        }
        parallel::for_each(&mut blocks, threads, |block| {
            let unended = !matches!(text[block.bytes.end - 1], b'\n' | b'\r');
            block.lines = count_line_ends(&text[block.bytes.clone()]) + usize::from(unended);
        });
        Self { text, header, threads, blocks }
    }

    pub(super) fn slots(&self) -> usize {
        self.blocks.iter().map(|block| block.lines).sum()
    }

    /// Cuts an array of [`slots`](Self::slots) items into each block's share.
    pub(super) fn shares<'b, T>(&self, mut items: &'b mut [T]) -> Vec<&'b mut [T]> {
        self.blocks.iter().filter_map(|block| items.split_off_mut(..block.lines)).collect()
    }

    /// Parses each line, by `usual` if that takes it and else by `general`, and has `store` put the
    /// entry into the next slot of its block's share. Then checks the number of entries.
    pub(super) fn parse<Share: Send, Entry>(
        &mut self,
        shares: impl IntoIterator<Item = Share>,
        usual: impl Fn(&[u8], usize) -> Option<(Entry, usize)> + Sync,
        general: impl Fn(&[u8]) -> Result<Entry> + Sync,
        store: impl Fn(&mut Share, usize, Entry) + Sync,
    ) -> Result<()> {
        let mut jobs: Vec<_> = self.blocks.iter_mut().zip(shares).collect();
        parallel::for_each(&mut jobs, self.threads, |(block, share)| {
            let text = &self.text[..block.bytes.end];
            let mut at = block.bytes.start;
            let mut entries = 0;
            while at < text.len() {
                let (entry, next) = match usual(text, at) {
                    Some(found) => found,
                    None => {
                        let Some((start, line)) = data_lines(text, at).next() else {
                            break;
                        };
                        match general(line) {
                            Ok(entry) => (entry, line_at(text, start + line.len()).1),
                            Err(error) => return block.fault = Some((error, start)),
                        }
                    }
                };
                store(share, entries, entry);
                (at, entries) = (next, entries + 1);
            }
            block.entries = entries;
        });
        if let Some((error, start)) = self.blocks.iter_mut().find_map(|block| block.fault.take()) {
            return Err(error.at_line(line_number(self.text, start)));
        }
        self.check_count()
    }

    fn check_count(&self) -> Result<()> {
        let declared = self.header.entries;
        let found: u128 = self.blocks.iter().map(|block| block.entries as u128).sum();
        if found < declared {
            let error = invalid!("the file ends after {found} of the {declared} entries that its size line declares");
            return Err(error.at_line(line_number(self.text, self.text.trim_ascii_end().len())));
        }
        if found > declared {
            let error = invalid!("the file has {found} entries, but its size line declares {declared}");
            return Err(at_entry(error, self.text, self.header, declared as usize));
        }
        Ok(())
    }

    /// Closes the gaps that blank lines and comments left in a parsed array.
    pub(super) fn pack<T: Copy>(&self, items: &mut Vec<T>) {
        let (mut from, mut to) = (0, 0);
        for block in &self.blocks {
            if from != to {
                items.copy_within(from..from + block.entries, to);
            }
            (from, to) = (from + block.lines, to + block.entries);
        }
        items.truncate(to);
    }
}
