//! One line of text for each call, in the style of `strace`.
//!
//! Inputs are printed before the call, which may overwrite them, and outputs after it.

use std::fmt::Write;

use crate::abi::fs::PATH_MAX;
use crate::abi::{Addr, Errno, Record};
use crate::handler::Parameter;
use crate::user::{Buffer, Ptr, Str, StrArray};
use crate::{Call, Guest, Outcome, table};

/// How many bytes of a buffer, or strings of an array, are shown.
const SHOWN: usize = 32;

/// A call whose result is not yet known.
pub struct PendingLine {
    name: String,
    arguments: Vec<Argument>,
    returns_address: bool,
}

enum Argument {
    Shown(String),
    Output(&'static Parameter, Vec<u32>),
}

impl PendingLine {
    pub(crate) fn new(guest: &dyn Guest, call: Call) -> Self {
        let name = table::name(call.number)
            .map_or_else(|| format!("syscall_{:#x}", call.number), String::from);
        let Some(signature) = table::row(call.number).map(|row| (row.signature)()) else {
            let arguments = call.args.map(|word| Argument::Shown(format!("{word:#x}"))).into();
            return Self { name, arguments, returns_address: false };
        };
        let mut words = call.args.as_slice();
        let arguments = signature.parameters.iter().map(|parameter| {
            let own;
            (own, words) = words.split_at(parameter.words);
            if parameter.output {
                Argument::Output(parameter, own.to_vec())
            } else {
                Argument::Shown((parameter.show)(own, View { guest, result: None }))
            }
        });
        Self { name, arguments: arguments.collect(), returns_address: signature.returns_address }
    }

    /// The whole line, with no newline.
    pub fn finish(self, guest: &dyn Guest, outcome: &Outcome) -> String {
        let (result, text) = match *outcome {
            Outcome::Return(eax) => match Errno::from_return_value(eax) {
                Some(error) => (None, format!("-1 {} ({error})", error.name())),
                None if self.returns_address => (Some(eax), format!("{eax:#x}")),
                None => (Some(eax), eax.to_string()),
            },
            _ => (None, "?".into()),
        };
        let show = |argument| match argument {
            Argument::Shown(text) => text,
            Argument::Output(parameter, words) => (parameter.show)(&words, View { guest, result }),
        };
        let arguments: Vec<_> = self.arguments.into_iter().map(show).collect();
        format!("{}({}) = {text}", self.name, arguments.join(", "))
    }
}

/// Prints what arguments point to, or the bare pointer where that cannot be read.
#[derive(Clone, Copy)]
pub struct View<'a> {
    guest: &'a dyn Guest,
    /// What the call returned, once it has succeeded.
    result: Option<u32>,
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
