//! `eventfd`: a counter in shared memory, and a pipe that holds one byte while it is not zero.

use std::fs::File;
use std::time::Duration;

use zerocopy::{FromBytes, Immutable, IntoBytes};

use super::{Emulated, install, readable_if};
use crate::abi::fs::{EventFlags, Fd, OpenFlags, PollEvents};
use crate::abi::{Errno, Result};
use crate::fs::readiness::{Bell, Wait};
use crate::handler::Context;
use crate::host::fs::shared::SharedCell;

const FULL: u64 = u64::MAX - 1;
/// How often a writer looks for room. Nothing tells it, since a counter hardly ever fills.
const RETRY: Duration = Duration::from_millis(5);

#[derive(Clone, Copy, Debug, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
struct Counter {
    value: u64,
    writes: u64,
}

struct EventFd {
    counter: SharedCell<Counter>,
    bell: Bell,
    is_semaphore: bool,
}

impl Emulated for EventFd {
    fn name(&self) -> &'static str {
        "eventfd"
    }

    fn ready(&self, _: &mut Context<'_>) -> Result<PollEvents> {
        let value = self.counter.with(|counter| counter.value);
        Ok(readable_if(value > 0)
            | if value < FULL { PollEvents::OUT } else { PollEvents::empty() })
    }

    fn watch(&self, events: PollEvents, wait: &mut Wait) {
        if events.contains(PollEvents::IN) {
            wait.for_file(&self.bell.reader, PollEvents::IN);
        }
        if events.contains(PollEvents::OUT) {
            wait.at_most(RETRY);
        }
    }

    fn edition(&self, _: &mut Context<'_>) -> u64 {
        self.counter.with(|counter| counter.writes)
    }

    fn herald(&self) -> Option<&File> {
        Some(&self.bell.reader)
    }

    fn read(&self, _: &mut Context<'_>, len: usize) -> Result<Vec<u8>> {
        self.counter.with(|counter| match counter.value {
            _ if len < size_of::<u64>() => Err(Errno::EINVAL),
            0 => Err(Errno::EAGAIN),
            value => {
                let taken = if self.is_semaphore { 1 } else { value };
                counter.value -= taken;
                if counter.value == 0 {
                    self.bell.hush(1);
                }
                Ok(taken.as_bytes().into())
            }
        })
    }

    fn write(&self, bytes: &[u8]) -> Result<usize> {
        let added =
            u64::read_from_bytes(bytes).ok().filter(|&added| added <= FULL).ok_or(Errno::EINVAL)?;
        self.counter.with(|counter| {
            let old = counter.value;
            counter.value =
                old.checked_add(added).filter(|&sum| sum <= FULL).ok_or(Errno::EAGAIN)?;
            counter.writes += 1;
            // The pipe gets a new byte even if it has one, so that each write is news.
            if counter.value > 0 {
                self.bell.ring();
            }
            if old > 0 {
                self.bell.hush(1);
            }
            Ok(bytes.len())
        })
    }
}

pub fn eventfd(cx: &mut Context<'_>, initial: u32) -> Result<Fd> {
    eventfd2(cx, initial, EventFlags::empty())
}

pub fn eventfd2(cx: &mut Context<'_>, initial: u32, flags: EventFlags) -> Result<Fd> {
    let object = EventFd {
        counter: SharedCell::new()?,
        bell: Bell::new()?,
        is_semaphore: flags.contains(EventFlags::SEMAPHORE),
    };
    object.write(u64::from(initial).as_bytes())?;
    install(cx, object, OpenFlags::from_bits_retain((flags - EventFlags::SEMAPHORE).bits()))
}
