//! The host's files.
//!
//! Every descriptor made here is close-on-exec: the guest's flag is in its own table.

mod contents;
mod inherit;
mod inodes;
pub mod locks;
pub mod names;
pub mod notifier;
mod opening;
#[cfg_attr(target_os = "linux", path = "linux.rs")]
#[cfg_attr(target_os = "macos", path = "darwin.rs")]
mod os;
pub mod poll;
pub mod shared;
pub mod status;
mod subject;
pub mod terminal;
pub mod xattr;

pub use contents::*;
pub use inherit::{inherited, release_inherited};
pub use names::private_folder;
pub use opening::*;
pub use os::{
    is_known_plain_directory, is_process_file_system, magic_link, own_command, path_of,
    terminal_path,
};
pub use subject::{HostPath, Subject, current_name};
