//! The processes that a sandboxed one may signal: those that it has forked and not yet waited for.
//!
//! Until then the host gives a child's id to no other process. Nothing of the kind is known of a
//! parent or a grandchild, so they are out of reach, as if they did not exist.

use crate::abi::process::{WaitFlags, WaitFor};
use crate::host;

/// The ids that `fork` has returned. A host program that uses the library has other children.
#[derive(Default)]
pub struct Children(Vec<u32>);

fn is_still_child(pid: u32) -> bool {
    host::process::peek(WaitFor::PID, pid, WaitFlags::EXITED | WaitFlags::NOHANG).is_ok()
}

impl Children {
    pub fn add(&mut self, child: u32) {
        if self.0.len() == self.0.capacity() {
            self.0.retain(|&id| is_still_child(id));
        }
        self.0.retain(|&id| id != child);
        self.0.push(child);
    }

    pub fn ids(&self) -> Vec<i32> {
        self.0.iter().filter(|&&id| is_still_child(id)).map(|&id| id as i32).collect()
    }

    pub fn contains(&self, pid: i32) -> bool {
        self.0.contains(&(pid as u32)) && is_still_child(pid as u32)
    }
}
