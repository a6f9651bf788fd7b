//! One line of text for each call, in the style of `strace`.
//!
//! Inputs are printed before the call, which may overwrite them, and outputs after it.

use crate::abi::Errno;
use crate::guest::Guest;
use crate::handler::Parameter;
use crate::table;
use crate::task::{Call, Outcome};
use crate::view::View;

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
