//! The thread that compiles while the guest goes on in the interpreter.
//!
//! It sees only the regions that it is sent, and hands back bytes. So the guest may change its
//! code meanwhile, and a forked child need only forget it.

use std::io;
use std::sync::mpsc::{Receiver, Sender, channel};

use jmpslot_syscalls::host::Masked;

use super::compiler::Backend;
use super::region::Region;
use super::translate::Target;

/// Enough to keep it busy. With no more waiting, the choice of the next is fresh, and falls on
/// whatever runs most.
const MOST_WAITING: usize = 4;

pub type Output = (Target, Result<Vec<u8>, String>);

/// The thread ends when this is dropped.
pub struct Worker {
    jobs: Sender<(Region, Target)>,
    outputs: Receiver<Output>,
    waiting: usize,
}

impl Worker {
    pub fn start(mut backend: Backend) -> io::Result<Self> {
        let ((jobs, queue), (results, outputs)) = (channel::<(Region, Target)>(), channel());
        // It inherits this mask, so that signals go to the guest's threads.
        let _masked = Masked::everything();
        std::thread::Builder::new().spawn(move || {
            queue.iter().try_for_each(|(region, target)| {
                results.send((target, backend.compile_region(&region, target))).ok()
            })
        })?;
        Ok(Self { jobs, outputs, waiting: 0 })
    }

    pub fn has_room(&self) -> bool {
        self.waiting < MOST_WAITING
    }

    pub fn send(&mut self, region: Region, target: Target) {
        self.waiting += 1;
        // If the thread has gone, the code stays with the interpreter.
        let _ = self.jobs.send((region, target));
    }

    pub fn take_output(&mut self) -> Option<Output> {
        self.outputs.try_recv().ok().inspect(|_| self.waiting -= 1)
    }
}
