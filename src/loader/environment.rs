//! The guest's environment variables.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;

/// `NAME=value` strings, in order.
#[derive(Clone, Debug, Default)]
pub struct Environment(pub Vec<OsString>);

impl Environment {
    /// The host's.
    pub fn inherited() -> Self {
        Self(std::env::vars_os().map(|(name, value)| entry(&name, &value)).collect())
    }

    /// The value of `name`, unless it is unset or empty. As for ld.so, the last one counts.
    pub fn get(&self, name: &str) -> Option<&[u8]> {
        self.0
            .iter()
            .rev()
            .find_map(|entry| value_of(entry, name.as_ref()))
            .filter(|value| !value.is_empty())
    }

    /// Sets `name`, or with `None` removes it.
    pub fn set(&mut self, name: &OsStr, value: Option<&OsStr>) {
        self.0.retain(|entry| value_of(entry, name).is_none());
        self.0.extend(value.map(|value| entry(name, value)));
    }

    /// Puts `items` at the front of the colon-separated list in `name`, unless they are there already.
    pub fn prepend(&mut self, name: &str, items: &[impl AsRef<OsStr>]) {
        let new: Vec<&[u8]> = items.iter().map(|item| item.as_ref().as_bytes()).collect();
        let old: Vec<&[u8]> =
            self.get(name).into_iter().flat_map(|list| list.split(|&byte| byte == b':')).collect();
        if !new.iter().all(|item| old.contains(item)) {
            let list = [new, old].concat().join(&b':');
            self.set(name.as_ref(), Some(OsStr::from_bytes(&list)));
        }
    }
}

fn entry(name: &OsStr, value: &OsStr) -> OsString {
    [name, value].join(OsStr::new("="))
}

fn value_of<'a>(entry: &'a OsStr, name: &OsStr) -> Option<&'a [u8]> {
    entry.as_bytes().strip_prefix(name.as_bytes())?.strip_prefix(b"=")
}
