//! A client for Debian's archive.
//!
//! Trust runs in a chain: a known key signs `InRelease`, which has the hash of `Packages`, which has
//! the hash of each `.deb`. So the mirror and the connection need not be trusted, and plain http
//! is as safe as https.

mod archive;
mod control;
mod deb;
#[cfg(any(test, fuzzing))]
pub mod fuzz;
mod index;
mod mirror;
mod openpgp;
mod release;
mod transfer;

pub use archive::Archive;
pub use deb::unpack;
pub use mirror::Mirror;
pub use openpgp::{Keyring, SignatureError};
