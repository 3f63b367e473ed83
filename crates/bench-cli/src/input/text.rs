//! Text files as editors save them: UTF-8 or UTF-16, with any line ending.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use crate::failure::{Failure, Result};

/// The file's text with `\n` line endings. Bytes that are not text become U+FFFD, which is
/// harmless in a comment, and an error that shows the place anywhere else.
pub(super) fn read(path: &Path, max_bytes: u64) -> Result<String> {
    let fail =
        |cause: String| Failure::BadInput(format!("cannot read {}: {cause}", path.display()));
    let file = File::open(path).map_err(|error| fail(error.to_string()))?;
    let too_large = || fail(format!("it is larger than the limit of {} MB", max_bytes >> 20));
    // A pipe or a device tells no length, and might never end.
    let length = file.metadata().ok().filter(|found| found.is_file()).map(|found| found.len());
    if length.is_some_and(|length| length > max_bytes) {
        return Err(too_large());
    }
    let limit = length.map_or(max_bytes.min(1 << 28), |_| max_bytes);
    // The text, and the entries parsed from it.
    dgsem::limits::check_memory(8.0 * length.unwrap_or(limit) as f64)?;
    let mut bytes = Vec::new();
    file.take(limit + 1).read_to_end(&mut bytes).map_err(|error| fail(error.to_string()))?;
    if bytes.len() as u64 > limit {
        return Err(too_large());
    }
    if bytes.starts_with(&[0x1f, 0x8b]) {
        return Err(fail("it is compressed; unpack it first".into()));
    }
    Ok(decode(&bytes))
}

fn decode(bytes: &[u8]) -> String {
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
