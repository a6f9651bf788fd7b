//! Which files are ready, and how to sleep until that may have changed.
//!
//! Every wait is a loop: look, gather in a [`Wait`] whatever could change the answer, and sleep
//! in the host's `poll`. Only one guest thread runs at a time, so nothing in this process changes
//! between the look and the sleep.

use std::fs::File;
use std::sync::Arc;
use std::time::Duration;

use super::file::{Object, OpenFile};
use crate::abi::fs::PollEvents;
use crate::abi::signal::SigSet;
use crate::abi::{Errno, Result};
use crate::handler::Context;
use crate::host::fs as host;

/// A pipe that is readable from when it is rung until it is hushed.
pub struct Bell {
    pub reader: Arc<File>,
    writer: File,
}

impl Bell {
    pub fn new() -> Result<Self> {
        let [reader, writer] = host::pipe(true)?;
        Ok(Self { reader: Arc::new(reader), writer })
    }

    pub fn ring(&self) {
        // A full pipe is readable already.
        _ = host::write(&self.writer, &[0], None);
    }

    /// Undoes this many rings, or as many as there are.
    pub fn hush(&self, rings: usize) {
        _ = host::read(&self.reader, rings, None);
    }
}

/// The threads that are waiting for an emulated object.
#[derive(Default)]
pub struct Sleepers {
    /// The bells that have not been rung.
    asleep: Vec<Arc<Bell>>,
    spare: Vec<Arc<Bell>>,
}

impl Sleepers {
    fn join(&mut self) -> Result<Arc<Bell>> {
        let bell = self.spare.pop().map_or_else(|| Bell::new().map(Arc::new), Ok)?;
        self.asleep.push(bell.clone());
        Ok(bell)
    }

    fn leave(&mut self, bell: Arc<Bell>) {
        match self.asleep.iter().position(|other| Arc::ptr_eq(other, &bell)) {
            Some(index) => _ = self.asleep.swap_remove(index),
            None => bell.hush(1),
        }
        self.spare.push(bell);
    }
}

/// Makes every thread that waits for an emulated object look again.
pub fn announce_change(cx: &Context<'_>) {
    cx.task.process.descriptors.lock().sleepers.asleep.drain(..).for_each(|bell| bell.ring());
}

/// What ends a sleep.
#[derive(Default)]
pub struct Wait {
    files: Vec<(Arc<File>, PollEvents)>,
    timeout: Option<Duration>,
    signals: SigSet,
    changes: bool,
}

impl Wait {
    pub fn for_file(&mut self, file: &Arc<File>, events: PollEvents) {
        self.files.push((file.clone(), events));
    }

    pub fn at_most(&mut self, time: Duration) {
        self.timeout = Some(self.timeout.map_or(time, |other| other.min(time)));
    }

    pub fn for_signals(&mut self, signals: SigSet) {
        self.signals = self.signals | signals;
    }

    /// Also for [`announce_change`].
    pub fn for_changes(&mut self) {
        self.changes = true;
    }

    /// It may end early. It fails with `ERESTARTSYS` if a signal is due.
    pub fn sleep(mut self, cx: &mut Context<'_>) -> Result {
        if cx.is_interrupted() {
            return Err(Errno::ERESTARTSYS);
        }
        let bell =
            self.changes.then(|| cx.task.process.descriptors.lock().sleepers.join()).transpose()?;
        if let Some(bell) = &bell {
            self.for_file(&bell.reader, PollEvents::IN);
        }
        let files: Vec<_> = self.files.iter().map(|(file, events)| (&**file, *events)).collect();
        let result = cx.block_once(self.signals, || host::poll::poll(&files, self.timeout));
        if let Some(bell) = bell {
            cx.task.process.descriptors.lock().sleepers.leave(bell);
        }
        match result {
            Ok(_) | Err(Errno::EINTR) => Ok(()),
            Err(error) => Err(error),
        }
    }
}

impl OpenFile {
    /// Adds to `wait` whatever could bring one of `events`.
    pub fn watch(&self, events: PollEvents, wait: &mut Wait) {
        match &self.object {
            Object::Host(host) if host.may_block() => wait.for_file(&host.file, events),
            Object::Emulated(object) => {
                wait.for_changes();
                object.watch(events, wait);
            }
            _ => {}
        }
    }
}

/// Which of its wanted events, and of those that are always wanted, each file has now.
pub fn look(cx: &mut Context<'_>, files: &[(&OpenFile, PollEvents)]) -> Result<Vec<PollEvents>> {
    let asked = files.iter().filter_map(|(file, wanted)| {
        Some((&*file.host().filter(|host| host.may_block())?.file, *wanted))
    });
    let asked: Vec<_> = asked.collect();
    let mut answers = loop {
        match if asked.is_empty() {
            Ok(Vec::new())
        } else {
            host::poll::poll(&asked, Some(Duration::ZERO))
        } {
            Err(Errno::EINTR) => {}
            answers => break answers?.into_iter(),
        }
    };
    let events = |&(file, wanted): &(&OpenFile, PollEvents)| match &file.object {
        Object::Host(host) if host.may_block() => Ok(answers.next().unwrap_or_default()),
        Object::Emulated(object) => Ok(object.ready(cx)? & wanted),
        _ => Ok((PollEvents::READABLE | PollEvents::WRITABLE) & wanted),
    };
    files.iter().map(events).collect()
}

/// Returns once a file is ready. If it is not and `waits` is false, fails with `EAGAIN`.
pub fn wait_for(cx: &mut Context<'_>, file: &OpenFile, events: PollEvents, waits: bool) -> Result {
    while look(cx, &[(file, events)])? == [PollEvents::empty()] {
        if !waits {
            return Err(Errno::EAGAIN);
        }
        let mut wait = Wait::default();
        file.watch(events, &mut wait);
        wait.sleep(cx)?;
    }
    Ok(())
}
