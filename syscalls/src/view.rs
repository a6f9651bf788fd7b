//! The text that `--strace` shows for what an argument points to.

use std::fmt::Write;

use crate::abi::fs::PATH_MAX;
use crate::abi::{Addr, Record};
use crate::guest::Guest;
use crate::user::{Buffer, Ptr, Str, StrArray};

/// How many bytes of a buffer, or strings of an array, are shown.
const SHOWN: usize = 32;

/// Prints what arguments point to, or the bare pointer where that cannot be read.
#[derive(Clone, Copy)]
pub struct View<'a> {
    pub guest: &'a dyn Guest,
    /// What the call returned, once it has succeeded.
    pub result: Option<u32>,
}

impl View<'_> {
    pub fn record<T: Record>(self, at: Ptr<T>) -> String {
        match at.read_optional(self.guest).map(|value| value.map(|value| format!("{value:?}"))) {
            Ok(Some(text)) if text.starts_with(['{', '[', '~', '"']) => text,
            Ok(Some(scalar)) => format!("[{scalar}]"),
            _ => pointer(at.0),
        }
    }

    pub fn output_record<T: Record>(self, at: Ptr<T>) -> String {
        if self.result.is_some() { self.record(at) } else { pointer(at.0) }
    }

    pub fn bytes(self, start: Addr, len: u32) -> String {
        match Ptr::<u8>::new(start).read_array(self.guest, SHOWN.min(len as usize)) {
            Ok(bytes) => quote(&bytes, bytes.len() < len as usize),
            Err(_) => pointer(start),
        }
    }

    pub fn output_bytes(self, buffer: Buffer) -> String {
        match self.result {
            Some(len) => self.bytes(buffer.start, len.min(buffer.len)),
            None => pointer(buffer.start),
        }
    }

    pub fn string(self, string: Str) -> String {
        match string.read_up_to(self.guest, PATH_MAX) {
            Ok(text) => quote(&text, text.len() == PATH_MAX),
            Err(_) => pointer(string.0),
        }
    }

    pub fn strings(self, array: StrArray) -> String {
        let strings: Result<Vec<_>, _> = array.iter(self.guest).take(SHOWN + 1).collect();
        let Ok(strings) = strings else {
            return pointer(array.0);
        };
        let mut shown: Vec<_> = strings.iter().take(SHOWN).map(|&text| self.string(text)).collect();
        shown.extend((strings.len() > SHOWN).then(|| "...".into()));
        format!("[{}]", shown.join(", "))
    }
}

fn pointer(addr: Addr) -> String {
    if addr.is_null() { "NULL".into() } else { format!("{:#x}", addr.0) }
}

/// A C string literal. No byte of the guest's reaches the terminal unescaped.
fn quote(bytes: &[u8], cut_short: bool) -> String {
    let mut text = String::from('"');
    for (index, &byte) in bytes.iter().enumerate() {
        let digit_follows = bytes.get(index + 1).is_some_and(u8::is_ascii_digit);
        // Writing to a string cannot fail.
        let _ = match byte {
            b'"' | b'\\' | b'\n' | b'\r' | b'\t' => write!(text, "{}", byte.escape_ascii()),
            b' '..=b'~' => text.write_char(byte.into()),
            _ if digit_follows => write!(text, "\\{byte:03o}"),
            _ => write!(text, "\\{byte:o}"),
        };
    }
    text + if cut_short { "\"..." } else { "\"" }
}
