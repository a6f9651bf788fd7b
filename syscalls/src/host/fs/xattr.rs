//! Extended attributes.

use std::ffi::OsStr;

use rustix::fs;

use super::Subject;
use crate::abi::Result;
use crate::abi::fs::{XATTR_SIZE_MAX, XattrFlags};

/// Calls the one of three functions that suits the subject.
macro_rules! on {
    ($subject:expr, $follow:ident | $link:ident | $open:ident, $($argument:expr),*) => {
        match $subject {
            Subject::Named(at) if at.follow => fs::$follow(at.whole()?, $($argument),*),
            Subject::Named(at) => fs::$link(at.whole()?, $($argument),*),
            Subject::Open(file) => fs::$open(file, $($argument),*),
        }
    };
}

pub fn get(subject: &Subject, name: &OsStr) -> Result<Vec<u8>> {
    let mut value = vec![0; XATTR_SIZE_MAX];
    let len = on!(subject, getxattr | lgetxattr | fgetxattr, name, &mut value[..])?;
    value.truncate(len);
    Ok(value)
}

/// The names, each with a NUL after it.
pub fn list(subject: &Subject) -> Result<Vec<u8>> {
    let mut names = vec![0; XATTR_SIZE_MAX];
    let len = on!(subject, listxattr | llistxattr | flistxattr, &mut names[..])?;
    names.truncate(len);
    Ok(names)
}

pub fn set(subject: &Subject, name: &OsStr, value: &[u8], flags: XattrFlags) -> Result {
    let mut host = fs::XattrFlags::empty();
    host.set(fs::XattrFlags::CREATE, flags.contains(XattrFlags::CREATE));
    host.set(fs::XattrFlags::REPLACE, flags.contains(XattrFlags::REPLACE));
    Ok(on!(subject, setxattr | lsetxattr | fsetxattr, name, value, host)?)
}

pub fn remove(subject: &Subject, name: &OsStr) -> Result {
    Ok(on!(subject, removexattr | lremovexattr | fremovexattr, name)?)
}
