//! Addresses on their way between guest memory and the host.

use super::abstract_names;
use crate::abi::fs::{AtFlags, Fd};
use crate::abi::net::Address;
use crate::abi::{Addr, Errno, Result};
use crate::fs::lookup;
use crate::guest::Guest;
use crate::handler::{Arg, Context};
use crate::host;
use crate::sandbox::Need;
use crate::user::{Out, Ptr};
use crate::view::View;

/// Two arguments: an address and its length.
#[derive(Clone, Copy)]
pub struct Given {
    pub start: Addr,
    pub len: u32,
}

impl Given {
    pub const NONE: Self = Self { start: Addr::NULL, len: 0 };

    pub fn read(self, guest: &dyn Guest) -> Result<Address> {
        if self.len > Address::MOST_BYTES {
            return Err(Errno::EINVAL);
        }
        Address::decode(&Ptr::new(self.start).read_array(guest, self.len as usize)?)
    }
}

impl Arg for Given {
    const WORDS: usize = 2;

    fn decode(words: &[u32]) -> Self {
        Self { start: Addr(words[0]), len: words[1] }
    }

    fn show(self, view: View<'_>) -> String {
        format!("{}, {}", view.bytes(self.start, self.len), self.len)
    }
}

/// The host's address for one to connect or send to.
pub fn destination(cx: &mut Context<'_>, address: Address) -> Result<Address> {
    cx.in_sandbox_only_if(false, Errno::EACCES)?;
    match address {
        Address::Abstract(name) if host::portable() => {
            let path = abstract_names::path(&name)?;
            if path.exists() { Ok(Address::Path(path)) } else { Err(Errno::ECONNREFUSED) }
        }
        other => on_host(cx, other, AtFlags::empty()),
    }
}

/// Applies the path rule.
pub fn on_host(cx: &mut Context<'_>, address: Address, flags: AtFlags) -> Result<Address> {
    let Address::Path(path) = &address else { return Ok(address) };
    Ok(Address::Path(lookup::find(cx, Fd::CWD, path, flags, Need::Write)?.host_path()?.whole()?))
}

/// Stores as much of a host's address as fits, and returns its whole length.
pub fn store(cx: &mut Context<'_>, address: Address, to: Addr, room: u32) -> Result<u32> {
    let bytes = match address {
        Address::Path(path) => abstract_names::name(&path).map_or_else(
            || Address::Path(cx.task.process.paths.to_guest(&path)),
            Address::Abstract,
        ),
        other => other,
    }
    .encode();
    let room = usize::try_from(room as i32).or(Err(Errno::EINVAL))?;
    Out::new(to).write_array(cx.guest, &bytes[..bytes.len().min(room)])?;
    Ok(bytes.len() as u32)
}

/// The same where the room and the length share a word of guest memory.
pub fn report(cx: &mut Context<'_>, address: Address, to: Addr, len: Ptr<u32>) -> Result {
    let whole = store(cx, address, to, len.read(cx.guest)?)?;
    len.out().write(cx.guest, whole)
}
