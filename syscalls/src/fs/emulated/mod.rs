//! The kinds of descriptor that only Linux has, made from what every host has.
//!
//! They follow the guest through `fork` and `execve`, but cannot be given to a host program or
//! sent over a socket.

pub mod epoll;
pub mod eventfd;
pub mod signalfd;
pub mod timerfd;

use std::any::Any;
use std::fs::File;

use super::file::{Object, OpenFile};
use super::readiness::Wait;
use crate::abi::fs::{Fd, OpenFlags, PollEvents};
use crate::abi::{Errno, Result};
use crate::handler::Context;

/// None of these methods blocks: reading and writing fail with `EAGAIN` instead.
pub trait Emulated: Any + Send + Sync {
    /// What `/proc/self/fd` calls it.
    fn name(&self) -> &'static str;

    /// The events that it has now.
    fn ready(&self, cx: &mut Context<'_>) -> Result<PollEvents>;

    /// Adds to `wait` whatever could bring one of `events`, but for a change that is announced.
    fn watch(&self, events: PollEvents, wait: &mut Wait);

    /// A number that changes with each new event, for edge-triggered epoll.
    fn edition(&self, cx: &mut Context<'_>) -> u64;

    /// A host file that has news whenever the edition changes unannounced.
    fn herald(&self) -> Option<&File> {
        None
    }

    fn read(&self, _cx: &mut Context<'_>, _len: usize) -> Result<Vec<u8>> {
        Err(Errno::EINVAL)
    }

    fn write(&self, _bytes: &[u8]) -> Result<usize> {
        Err(Errno::EINVAL)
    }

    /// Called in the child of a `fork`.
    fn after_fork(&self) {}
}

/// Gives a new object a descriptor. Its call takes `O_CLOEXEC` and `O_NONBLOCK` under other names.
fn install(cx: &Context<'_>, object: impl Emulated, flags: OpenFlags) -> Result<Fd> {
    let file = OpenFile::new(
        Object::Emulated(Box::new(object)),
        flags.only(OpenFlags::CREATION)? | OpenFlags::RDWR,
    );
    cx.install(file, flags.contains(OpenFlags::CLOEXEC))
}

pub fn read(
    cx: &mut Context<'_>,
    object: &dyn Emulated,
    len: usize,
    waits: bool,
) -> Result<Vec<u8>> {
    persist(cx, object, PollEvents::IN, waits, |cx| object.read(cx, len))
}

pub fn write(
    cx: &mut Context<'_>,
    object: &dyn Emulated,
    bytes: &[u8],
    waits: bool,
) -> Result<usize> {
    persist(cx, object, PollEvents::OUT, waits, |_| object.write(bytes))
}

fn persist<T>(
    cx: &mut Context<'_>,
    object: &dyn Emulated,
    events: PollEvents,
    waits: bool,
    attempt: impl Fn(&mut Context<'_>) -> Result<T>,
) -> Result<T> {
    loop {
        match attempt(cx) {
            Err(Errno::EAGAIN) if waits => {
                let mut wait = Wait::default();
                wait.for_changes();
                object.watch(events, &mut wait);
                wait.sleep(cx)?;
            }
            result => return result,
        }
    }
}

fn readable_if(condition: bool) -> PollEvents {
    if condition { PollEvents::IN } else { PollEvents::empty() }
}
