//! Standing in for qemu-i386.
//!
//! Under one of qemu's [`NAMES`], the command line and the `QEMU_` variables are qemu's. They are
//! rewritten as the words of `jmpslot run`, so that there is one implementation of each option.

mod flags;
mod help;
mod link;

use std::collections::VecDeque;
use std::env;
use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::Path;

use super::{Failure, load, output};
use flags::{FLAGS, Flag, Meaning};
pub use link::QemuLinkArgs;

/// In the order in which pwntools looks for them.
const NAMES: [&str; 2] = ["qemu-i386-static", "qemu-i386"];

/// The variable that holds options of `jmpslot run`, since a tool that starts qemu passes none.
const OWN_OPTIONS: &str = "JMPSLOT_OPTIONS";

/// Whether this process was started under a name of qemu's.
pub fn is_impersonated() -> bool {
    let own = env::args_os().next().unwrap_or_default();
    Path::new(&own).file_name().is_some_and(|own| NAMES.iter().any(|name| own == *name))
}

/// The command line of `jmpslot` that means what this process's does. With `None`, it asked for a
/// text, which has been printed.
pub(super) fn translate() -> Result<Option<Vec<OsString>>, Failure> {
    let mut guest: VecDeque<_> = env::args_os().skip(1).collect();
    let given = [from_variables(), from_words(&mut guest)?].concat();
    let mut words = [vec!["jmpslot".into(), "run".into()], own_options()?].concat();
    // The last change to a variable stands, whether it sets or removes it.
    let mut edits: Vec<(Vec<u8>, Option<Vec<u8>>)> = Vec::new();
    let mut edit = |name: &[u8], value| {
        edits.retain(|(other, _)| other != name);
        edits.push((name.into(), value));
    };
    let print = |text: String| output::print(text).map(|()| None);
    for (index, (flag, value)) in given.iter().enumerate() {
        let is_last = given[index + 1..].iter().all(|(later, _)| later.name != flag.name);
        match flag.meaning {
            Meaning::Help => return print(help::usage()),
            Meaning::Version => return print(help::version()),
            Meaning::Cpu if value == "help" => return print(help::models()),
            Meaning::Cpu if is_last => flags::check_model(value)?,
            Meaning::Own(option) if is_last => {
                words.push(option.into());
                words.extend(flag.value.map(|_| value.clone()));
            }
            Meaning::Cpu | Meaning::Own(_) => {}
            Meaning::Set => load::assignments(value.as_bytes())
                .ok_or_else(|| Failure::usage(format!("-E needs VAR=VALUE, not {value:?}")))?
                .into_iter()
                .for_each(|(name, value)| edit(name, Some(value))),
            Meaning::Unset => {
                value.as_bytes().split(|&byte| byte == b',').for_each(|name| edit(name, None))
            }
            Meaning::Lacking(cure) => {
                let name = flag.name;
                return Err(Failure::usage(format!(
                    "this qemu-i386 is jmpslot, which lacks qemu's -{name}; {cure}"
                )));
            }
        }
    }
    words.extend(edits.into_iter().flat_map(|(name, value)| match value {
        Some(value) => ["-E".into(), OsString::from_vec([name, value].join(&b'='))],
        None => ["-U".into(), OsString::from_vec(name)],
    }));
    if guest.is_empty() {
        return Err(Failure::usage(
            "no program is named; usage: qemu-i386 [OPTIONS] PROGRAM [ARG]...",
        ));
    }
    Ok(Some([words, vec!["--".into()], guest.into()].concat()))
}

/// The flags that variables stand for. Those that we lack may be meant for a real qemu, and only
/// get a warning.
fn from_variables() -> Vec<(&'static Flag, OsString)> {
    let set = FLAGS.iter().filter_map(|flag| Some((flag, env::var_os(flag.variable?)?)));
    set.filter(|(flag, value)| match flag.meaning {
        Meaning::Lacking(_) => {
            let variable = flag.variable.unwrap_or_default();
            log::warn!(
                "{variable} is ignored: this qemu-i386 is jmpslot, which lacks -{}",
                flag.name
            );
            false
        }
        _ => flag.value.is_none() || !value.is_empty(),
    })
    .collect()
}

/// Takes the flags off the front of `words`. Each may have one dash or two.
fn from_words(words: &mut VecDeque<OsString>) -> Result<Vec<(&'static Flag, OsString)>, Failure> {
    let mut given = Vec::new();
    while let Some(word) = words.front().filter(|word| word.as_bytes().starts_with(b"-")).cloned() {
        words.pop_front();
        if word == "--" {
            break;
        }
        let name = word.as_bytes().strip_prefix(b"--").unwrap_or(&word.as_bytes()[1..]);
        let flag = FLAGS.iter().find(|flag| flag.name.as_bytes() == name).ok_or_else(|| {
            Failure::usage(format!(
                "unknown option {word:?}; `qemu-i386 -h` lists qemu's, and jmpslot's own go in {OWN_OPTIONS}"
            ))
        })?;
        let value = match flag.value {
            Some(what) => words
                .pop_front()
                .ok_or_else(|| Failure::usage(format!("-{} needs a value: {what}", flag.name)))?,
            None => OsString::new(),
        };
        given.push((flag, value));
    }
    Ok(given)
}

fn own_options() -> Result<Vec<OsString>, Failure> {
    let text = env::var_os(OWN_OPTIONS).unwrap_or_default();
    let words = shlex::bytes::split(text.as_bytes())
        .ok_or_else(|| Failure::usage(format!("{OWN_OPTIONS} has an open quote; close it")))?;
    Ok(words.iter().map(|word| OsStr::from_bytes(word).into()).collect())
}
