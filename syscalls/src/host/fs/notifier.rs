//! Learning which of many descriptors have had news, without asking each.
//!
//! This is the little that Linux's edge-triggered epoll and Darwin's kqueue have in common.

use std::fs::File;
use std::os::fd::RawFd;
use std::sync::Arc;

use super::os;
use crate::abi::Result;
use crate::abi::fs::PollEvents;

/// How many descriptors one call to the host reports.
pub(super) const BATCH: usize = 256;

pub struct Notifier(Arc<File>);

impl Notifier {
    pub fn new() -> Result<Self> {
        Ok(Self(Arc::new(os::new_queue()?.into())))
    }

    /// A file that is readable while there is news.
    pub fn file(&self) -> &Arc<File> {
        &self.0
    }

    /// Says what counts as news of a file, or with `None` that nothing does. Being ready now counts.
    pub fn watch(&self, file: &File, events: Option<PollEvents>) -> Result {
        os::watch(&self.0, file, events)
    }

    /// The descriptors that have had news since the last call. Some may have been closed since.
    pub fn take_news(&self) -> Result<Vec<RawFd>> {
        let mut news = Vec::new();
        loop {
            let batch = os::take_news(&self.0)?;
            news.extend(&batch);
            if batch.len() < BATCH {
                return Ok(news);
            }
        }
    }

    /// Gives it up in the child of a `fork`, where it is the parent's or does not exist.
    pub fn abandon(self) {
        if !os::QUEUES_ARE_INHERITED {
            std::mem::forget(self);
        }
    }
}
