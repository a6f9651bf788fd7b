//! The guest's table of descriptors.

use std::io;
use std::os::fd::RawFd;

use crate::abi::fs::Fd;

pub struct Descriptors;

impl Descriptors {
    pub fn inherit() -> io::Result<Self> {
        Ok(Self)
    }

    pub fn close_for_exec(&mut self) {}

    pub fn close_all(&mut self) {}

    pub fn after_fork(&mut self) {}

    pub fn numbers(&self) -> Vec<Fd> {
        Vec::new()
    }

    pub fn for_host_exec(&self) -> Vec<(Fd, RawFd)> {
        Vec::new()
    }
}
