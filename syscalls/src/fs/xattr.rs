//! Extended attributes. Each call has three forms, which differ in how they name the file.

use std::ffi::OsString;

use super::lookup::{self, Target};
use crate::abi::fs::{AtFlags, Fd, XATTR_SIZE_MAX, XattrFlags};
use crate::abi::{Errno, Result};
use crate::handler::{Arg, Context};
use crate::host::fs::{Subject, xattr};
use crate::sandbox::Need;
use crate::user::{Buffer, Bytes, Ptr, Str};
use crate::view::View;

/// An argument that names a file.
pub trait Names {
    fn target(self, cx: &mut Context<'_>) -> Result<Target>;
}

/// A path whose last link is not followed.
pub struct Link(Str);

impl Arg for Link {
    fn decode(words: &[u32]) -> Self {
        Self(Str::decode(words))
    }

    fn show(self, view: View<'_>) -> String {
        self.0.show(view)
    }
}

impl Names for Str {
    fn target(self, cx: &mut Context<'_>) -> Result<Target> {
        lookup::at(cx, Fd::CWD, self, AtFlags::empty(), Need::Change)
    }
}

impl Names for Link {
    fn target(self, cx: &mut Context<'_>) -> Result<Target> {
        lookup::at(cx, Fd::CWD, self.0, AtFlags::SYMLINK_NOFOLLOW, Need::Change)
    }
}

impl Names for Fd {
    fn target(self, cx: &mut Context<'_>) -> Result<Target> {
        cx.file(self).map(Target::Open)
    }
}

fn subject(cx: &mut Context<'_>, file: impl Names) -> Result<Subject> {
    // Attributes can give a file capabilities. Programs know this error from file systems that have none.
    cx.in_sandbox_only_if(false, Errno::EOPNOTSUPP)?;
    file.target(cx)?.subject().or(Err(Errno::EOPNOTSUPP))
}

fn read_name(cx: &Context<'_>, name: Str) -> Result<OsString> {
    Some(name.read(cx.guest, 256, Errno::ERANGE)?)
        .filter(|name| !name.is_empty())
        .ok_or(Errno::ERANGE)
}

/// An empty buffer asks for the size.
fn reply(cx: &mut Context<'_>, buffer: Buffer, bytes: &[u8]) -> Result<u32> {
    if buffer.len == 0 { Ok(bytes.len() as u32) } else { buffer.fill(cx.guest, bytes) }
}

pub fn get<File: Names>(
    cx: &mut Context<'_>,
    file: File,
    name: Str,
    buffer: Buffer,
) -> Result<u32> {
    let value = xattr::get(&subject(cx, file)?, &read_name(cx, name)?)?;
    reply(cx, buffer, &value)
}

pub fn list<File: Names>(cx: &mut Context<'_>, file: File, buffer: Buffer) -> Result<u32> {
    let names = xattr::list(&subject(cx, file)?)?;
    reply(cx, buffer, &names)
}

pub fn set<File: Names>(
    cx: &mut Context<'_>,
    file: File,
    name: Str,
    value: Bytes,
    flags: XattrFlags,
) -> Result {
    if value.len as usize > XATTR_SIZE_MAX {
        return Err(Errno::E2BIG);
    }
    let value = Ptr::new(value.start).read_array(cx.guest, value.len as usize)?;
    xattr::set(&subject(cx, file)?, &read_name(cx, name)?, &value, flags.known()?)
}

pub fn remove<File: Names>(cx: &mut Context<'_>, file: File, name: Str) -> Result {
    xattr::remove(&subject(cx, file)?, &read_name(cx, name)?)
}
