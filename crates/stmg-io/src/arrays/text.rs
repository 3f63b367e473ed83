//! Files as editors and tools save them: UTF-8 or UTF-16, with any line ending, perhaps gzipped.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use crate::{Error, Result};

/// The file's bytes, unpacked.
pub(crate) fn read_bytes(path: &Path, max_bytes: u64) -> Result<Vec<u8>> {
    let file = File::open(path).map_err(|error| Error::cannot_open(path, error))?;
    let too_large = |limit: u64| {
        Error::cannot_read(path, format!("it is larger than the limit of {} MB", limit >> 20))
    };
    // The bytes, their text, and the entries parsed from it.
    let check_memory = |len: u64| {
        dgsem::internal::check_memory(8.0 * len as f64)
            .map_err(|error| Error::cannot_read(path, error))
    };
    // A pipe or a device tells no length, and might never end.
    let length = file.metadata().ok().filter(|found| found.is_file()).map(|found| found.len());
    if length.is_some_and(|length| length > max_bytes) {
        return Err(too_large(max_bytes));
    }
    check_memory(length.unwrap_or(0))?;
    let read = |input: &mut dyn Read, limit: u64| {
        let mut bytes = Vec::new();
        while input
            .take(1 << 24)
            .read_to_end(&mut bytes)
            .map_err(|error| Error::cannot_open(path, error))?
            > 0
        {
            if bytes.len() as u64 > limit {
                return Err(too_large(limit));
            }
            check_memory(bytes.len() as u64)?;
        }
        Ok(bytes)
    };
    let bytes = read(&mut &file, length.map_or(max_bytes.min(1 << 28), |_| max_bytes))?;
    match bytes.starts_with(&[0x1f, 0x8b]) {
        true => read(&mut flate2::read::MultiGzDecoder::new(&bytes[..]), max_bytes),
        false => Ok(bytes),
    }
}

/// The text with `\n` line endings. Bytes that are not text become U+FFFD, which is harmless in a
/// comment, and an error that shows the place anywhere else.
pub(crate) fn decode(bytes: &[u8]) -> String {
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        String::from_utf16_lossy(&bytes.as_chunks().0.iter().copied().map(unit).collect::<Vec<_>>())
    };
    // Without a byte-order mark, UTF-16 shows in the zero half of its first, ASCII, character.
    let text = match bytes {
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => utf16(u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => utf16(u16::from_be_bytes),
        _ => String::from_utf8_lossy(bytes).into_owned(),
    };
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}');
    text.replace("\r\n", "\n").replace('\r', "\n").replace('\u{a0}', " ")
}
