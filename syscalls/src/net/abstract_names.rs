//! Linux's abstract namespace, on a host that has only paths.
//!
//! An abstract name becomes a socket in a folder of the user's, named by its hash because paths
//! must be short. Beside it lies a *claim*: a file that holds the name, and that is locked for as
//! long as the socket is open in any process. What is not locked is left over, and is swept away.

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use crate::abi::fs::FlockFlags;
use crate::abi::net::Address;
use crate::abi::{Errno, Result};
use crate::host::fs::locks::{self, whole_file};
use crate::host::{self, fs::private_folder};

const PURPOSE: &str = "sockets";
const CLAIM: &str = "claim";

/// The host's path for a name.
pub fn path(name: &[u8]) -> Result<PathBuf> {
    // FNV-1a, since every build of this program must agree.
    let hash = name.iter().fold(0xcbf2_9ce4_8422_2325_u64, |hash, &byte| {
        (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3)
    });
    Ok(private_folder(PURPOSE)?.join(format!("{hash:016x}")))
}

/// The name that a host's path stands for, if it does.
pub fn name(path: &Path) -> Option<Vec<u8>> {
    let is_ours = host::portable() && path.parent()? == private_folder(PURPOSE).ok()?;
    is_ours.then(|| fs::read(path.with_extension(CLAIM)).ok())?
}

/// Binds a socket, and returns the claim that it must keep.
pub fn bind(socket: &File, name: &[u8]) -> Result<File> {
    let folder = private_folder(PURPOSE)?;
    let _turn = locks::hold(&folder)?;
    let try_claim = |path: &Path| {
        let claim = File::open(path)?;
        whole_file(&claim, FlockFlags::EX | FlockFlags::NB).and(Ok(claim))
    };
    for claim in fs::read_dir(folder)?.flatten().map(|entry| entry.path()) {
        if claim.extension().is_some_and(|extension| extension == CLAIM)
            && try_claim(&claim).is_ok()
        {
            _ = fs::remove_file(claim.with_extension(""));
            _ = fs::remove_file(claim);
        }
    }
    let path = path(name)?;
    let claim = path.with_extension(CLAIM);
    if claim.exists() {
        return Err(Errno::EADDRINUSE);
    }
    fs::write(&claim, name)?;
    let claim = try_claim(&claim)?;
    host::net::bind(socket, &Address::Path(path)).and(Ok(claim))
}

/// Binds a socket to a name of five hexadecimal digits that no other has.
pub fn bind_any(socket: &File) -> Result<File> {
    loop {
        let mut random = [0; 4];
        host::random(&mut random);
        match bind(socket, format!("{:05x}", u32::from_ne_bytes(random) >> 12).as_bytes()) {
            Err(Errno::EADDRINUSE) => {}
            result => return result,
        }
    }
}
