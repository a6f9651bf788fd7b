//! `epoll`, built as Linux builds it.
//!
//! The host's [`Notifier`] says which files have had news. Those are *suspects*, and a wait asks
//! only the suspects what they are ready for. A level-triggered one stays a suspect for as long as
//! it is ready; an edge-triggered one is cleared once it has been reported. Emulated objects are
//! always suspects, and their edges are told by their editions.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::fs::File;
use std::os::fd::{AsRawFd, RawFd};
use std::sync::{Arc, Weak};
use std::time::Duration;

use super::{Emulated, install, readable_if};
use crate::abi::fs::{EpollEvent, EpollFlags, EpollOperation, Fd, OpenFlags, PollEvents};
use crate::abi::signal::SigSet;
use crate::abi::time::{TimeFormat, Timespec64};
use crate::abi::{Errno, Prot, Result};
use crate::fs::file::{Object, OpenFile};
use crate::fs::poll::{after_milliseconds, use_mask};
use crate::fs::readiness::{Wait, announce_change, look};
use crate::handler::Context;
use crate::host::fs::notifier::Notifier;
use crate::signal::waiting::Deadline;
use crate::task::Shared;
use crate::user::{Out, Ptr};

/// Linux's limit on how deep one epoll may lie inside others.
const MOST_NESTING: usize = 4;

/// An interest is in an open file, known by its address, under one of its numbers.
type Key = (usize, Fd);

struct Interest {
    /// It does not keep the file open, but keeps its address from being used again.
    file: Weak<OpenFile>,
    /// `None` once a one-shot interest has been reported.
    wanted: Option<PollEvents>,
    request: EpollEvent,
    /// The edition that was last reported, of an edge-triggered emulated object.
    reported: Option<u64>,
}

#[derive(Default)]
struct State {
    /// Made when it is first needed, which after a `fork` is seldom.
    notifier: Option<Notifier>,
    interests: BTreeMap<Key, Interest>,
    /// The address of the open file that each watched host descriptor belongs to.
    addresses: HashMap<RawFd, usize>,
    suspects: BTreeSet<Key>,
    /// The last one reported. The next wait starts after it, so that none starves.
    last: Option<Key>,
    /// How many times files have had news.
    edition: u64,
}

struct Epoll(Shared<State>);

/// The host file whose news is news of `file`.
fn source(file: &OpenFile) -> Option<&File> {
    match &file.object {
        Object::Host(host) => Some(&host.file),
        Object::Emulated(object) => object.herald(),
        _ => None,
    }
}

fn keys_of(address: usize) -> std::ops::RangeInclusive<Key> {
    (address, Fd(0))..=(address, Fd(i32::MAX))
}

impl State {
    fn notifier(&mut self) -> Result<&Notifier> {
        if self.notifier.is_none() {
            self.notifier = Some(Notifier::new()?);
            let files: Vec<_> =
                self.interests.values().filter_map(|interest| interest.file.upgrade()).collect();
            files.iter().try_for_each(|file| self.tell_host(file))?;
        }
        self.notifier.as_ref().ok_or(Errno::ENOMEM)
    }

    /// Has the host watch a file for all that the interests in it want.
    fn tell_host(&mut self, file: &Arc<OpenFile>) -> Result {
        let Some(source) = source(file) else { return Ok(()) };
        let address = Arc::as_ptr(file) as usize;
        let wanted = self
            .interests
            .range(keys_of(address))
            .map(|(_, interest)| interest.wanted.unwrap_or_default());
        let wanted = wanted
            .reduce(PollEvents::union)
            .map(|events| if file.host().is_some() { events } else { PollEvents::IN });
        self.addresses.insert(source.as_raw_fd(), address);
        self.notifier()?.watch(source, wanted)
    }

    fn change(
        &mut self,
        operation: EpollOperation,
        fd: Fd,
        file: &Arc<OpenFile>,
        request: EpollEvent,
    ) -> Result {
        self.notifier()?;
        let key = (Arc::as_ptr(file) as usize, fd);
        let wanted =
            Some(PollEvents::from_bits_truncate({ request.events }.bits()) | PollEvents::ALWAYS);
        let interest = Interest { file: Arc::downgrade(file), wanted, request, reported: None };
        match (operation, self.interests.contains_key(&key)) {
            (EpollOperation::ADD, true) => return Err(Errno::EEXIST),
            (EpollOperation::MOD | EpollOperation::DEL, false) => return Err(Errno::ENOENT),
            (EpollOperation::ADD | EpollOperation::MOD, _) => {
                self.interests.insert(key, interest);
                self.suspects.insert(key);
            }
            (EpollOperation::DEL, _) => self.forget(key),
            _ => return Err(Errno::EINVAL),
        }
        // Closing a file does not tell its epolls, so they sweep as they grow.
        if operation == EpollOperation::ADD && self.interests.len() > 2 * self.addresses.len() + 64
        {
            self.interests.retain(|_, interest| interest.file.strong_count() > 0);
        }
        self.tell_host(file).inspect_err(|_| self.forget(key))
    }

    fn forget(&mut self, key: Key) {
        self.interests.remove(&key);
        self.suspects.remove(&key);
    }

    /// The interests that have events to report, in their turn. Clears the other suspects.
    fn survey(&mut self, cx: &mut Context<'_>) -> Result<Vec<(Key, Arc<OpenFile>, PollEvents)>> {
        let news = self.notifier()?.take_news()?;
        for address in news.iter().filter_map(|descriptor| self.addresses.get(descriptor)) {
            self.suspects.extend(self.interests.range(keys_of(*address)).map(|(key, _)| *key));
        }
        let mut suspects = Vec::new();
        for key in std::mem::take(&mut self.suspects) {
            match self
                .interests
                .get(&key)
                .map(|interest| (interest.file.upgrade(), interest.wanted))
            {
                Some((Some(file), Some(wanted))) => suspects.push((key, file, wanted)),
                Some((None, _)) => self.forget(key),
                _ => {}
            }
        }
        let turn = suspects.partition_point(|(key, ..)| Some(*key) <= self.last);
        suspects.rotate_left(turn);
        let found = look(
            cx,
            &suspects.iter().map(|(_, file, wanted)| (&**file, *wanted)).collect::<Vec<_>>(),
        )?;
        let mut ready = Vec::new();
        for ((key, file, _), events) in suspects.into_iter().zip(found) {
            let edition = edition_of(cx, &file);
            if !events.is_empty() || edition.is_some() {
                self.suspects.insert(key);
            }
            let Some(interest) = self.interests.get_mut(&key) else { continue };
            if events.is_empty() || interest.reported != edition {
                interest.reported = None;
            }
            if !events.is_empty() && interest.reported.is_none() {
                ready.push((key, file, events));
            }
        }
        if !news.is_empty() && !ready.is_empty() {
            self.edition += 1;
            // The news is gone from the host, where other threads may have been waiting for it.
            announce_change(cx);
        }
        Ok(ready)
    }

    fn take_events(&mut self, cx: &mut Context<'_>, most: usize) -> Result<Vec<EpollEvent>> {
        let mut events = Vec::new();
        for (key, file, found) in self.survey(cx)?.into_iter().take(most) {
            let Some(interest) = self.interests.get_mut(&key) else { continue };
            let flags = interest.request.events;
            events.push(EpollEvent {
                events: EpollFlags::from_bits_retain(found.bits()),
                ..interest.request
            });
            self.last = Some(key);
            if flags.contains(EpollFlags::ONESHOT) {
                interest.wanted = None;
            } else if flags.contains(EpollFlags::ET) {
                interest.reported = edition_of(cx, &file);
                if interest.reported.is_none() {
                    self.suspects.remove(&key);
                }
            }
        }
        Ok(events)
    }
}

/// Fails with `ELOOP` if putting one epoll in another would make a cycle or too long a chain.
fn check_nesting(cx: &Context<'_>, outer: &Arc<OpenFile>, inner: &Arc<OpenFile>) -> Result {
    let mut epolls: Vec<_> =
        cx.task.process.descriptors.lock().open().map(|(_, slot)| slot.file.clone()).collect();
    epolls.retain(|file| file.emulated::<Epoll>().is_ok());
    let holds = |epoll: &OpenFile, file: &Arc<OpenFile>| {
        let keys = keys_of(Arc::as_ptr(file) as usize);
        epoll
            .emulated::<Epoll>()
            .is_ok_and(|epoll| epoll.0.lock().interests.range(keys).next().is_some())
    };
    // Go down from `inner` and up from `outer`, a level at a time.
    let mut links = 1;
    for (start, is_down) in [(inner, true), (outer, false)] {
        let mut level = vec![start];
        loop {
            if links > MOST_NESTING || is_down && level.iter().any(|file| Arc::ptr_eq(file, outer))
            {
                return Err(Errno::ELOOP);
            }
            let is_next = |next: &&Arc<OpenFile>| {
                level.iter().any(|file| if is_down { holds(file, next) } else { holds(next, file) })
            };
            level = epolls.iter().filter(is_next).collect();
            if level.is_empty() {
                break;
            }
            links += 1;
        }
    }
    Ok(())
}

fn edition_of(cx: &mut Context<'_>, file: &OpenFile) -> Option<u64> {
    if let Object::Emulated(object) = &file.object { Some(object.edition(cx)) } else { None }
}

impl Emulated for Epoll {
    fn name(&self) -> &'static str {
        "eventpoll"
    }

    fn ready(&self, cx: &mut Context<'_>) -> Result<PollEvents> {
        Ok(readable_if(!self.0.lock().survey(cx)?.is_empty()))
    }

    fn watch(&self, events: PollEvents, wait: &mut Wait) {
        let state = self.0.lock();
        let Some(notifier) = state.notifier.as_ref().filter(|_| events.contains(PollEvents::IN))
        else {
            return;
        };
        wait.for_file(notifier.file(), PollEvents::IN);
        for interest in state.suspects.iter().filter_map(|key| state.interests.get(key)) {
            match (
                interest.file.upgrade().filter(|file| file.host().is_none()),
                interest.wanted,
                interest.reported,
            ) {
                (Some(file), Some(wanted), None) => file.watch(wanted, wait),
                // It is ready already, so its next edge can only be learnt by asking its own notifier.
                (Some(file), Some(wanted), Some(_)) if file.emulated::<Epoll>().is_ok() => {
                    file.watch(wanted, wait)
                }
                _ => {}
            }
        }
    }

    fn edition(&self, _: &mut Context<'_>) -> u64 {
        self.0.lock().edition
    }

    fn after_fork(&self) {
        if let Some(notifier) = self.0.lock().notifier.take() {
            notifier.abandon();
        }
    }
}

pub fn epoll_create(cx: &mut Context<'_>, size: i32) -> Result<Fd> {
    if size > 0 { epoll_create1(cx, OpenFlags::empty()) } else { Err(Errno::EINVAL) }
}

pub fn epoll_create1(cx: &mut Context<'_>, flags: OpenFlags) -> Result<Fd> {
    install(cx, Epoll(Shared::default()), flags.only(OpenFlags::CLOEXEC)?)
}

pub fn epoll_ctl(
    cx: &mut Context<'_>,
    epfd: Fd,
    operation: EpollOperation,
    fd: Fd,
    request: Ptr<EpollEvent>,
) -> Result {
    let request = if operation == EpollOperation::DEL {
        EpollEvent::default()
    } else {
        request.read(cx.guest)?
    };
    let (outer, file) = (cx.file(epfd)?, cx.file(fd)?);
    let is_emulated = matches!(file.object, Object::Emulated(_));
    if !is_emulated && !file.host().is_some_and(|host| host.may_block()) {
        return Err(Errno::EPERM);
    }
    let epoll = outer.emulated::<Epoll>()?;
    if Arc::ptr_eq(&outer, &file) {
        return Err(Errno::EINVAL);
    }
    if operation == EpollOperation::ADD && file.emulated::<Epoll>().is_ok() {
        check_nesting(cx, &outer, &file)?;
    }
    epoll.0.lock().change(operation, fd, &file, request)?;
    if is_emulated {
        announce_change(cx);
    }
    Ok(())
}

pub fn epoll_wait(
    cx: &mut Context<'_>,
    epfd: Fd,
    events: Out<EpollEvent>,
    most: i32,
    timeout: i32,
) -> Result<u32> {
    let deadline = after_milliseconds(cx, timeout);
    wait_until(cx, epfd, events, most, deadline)
}

pub fn epoll_pwait(
    cx: &mut Context<'_>,
    epfd: Fd,
    events: Out<EpollEvent>,
    most: i32,
    timeout: i32,
    mask: Ptr<SigSet>,
    size: u32,
) -> Result<u32> {
    use_mask(cx, mask, size)?;
    epoll_wait(cx, epfd, events, most, timeout)
}

pub fn epoll_pwait2(
    cx: &mut Context<'_>,
    epfd: Fd,
    events: Out<EpollEvent>,
    most: i32,
    timeout: Ptr<Timespec64>,
    mask: Ptr<SigSet>,
    size: u32,
) -> Result<u32> {
    let timeout = timeout.read_optional(cx.guest)?.map(Timespec64::duration).transpose()?;
    use_mask(cx, mask, size)?;
    wait_until(cx, epfd, events, most, timeout.map(Deadline::after))
}

fn wait_until(
    cx: &mut Context<'_>,
    epfd: Fd,
    to: Out<EpollEvent>,
    most: i32,
    deadline: Option<Deadline>,
) -> Result<u32> {
    const SIZE: i32 = size_of::<EpollEvent>() as i32;
    let bytes = most.checked_mul(SIZE).filter(|&bytes| bytes > 0).ok_or(Errno::EINVAL)?;
    let file = cx.file(epfd)?;
    let epoll = file.emulated::<Epoll>()?;
    let room = cx.guest.accessible(to.0, bytes as u32, Prot::WRITE) / SIZE as u32;
    loop {
        if room == 0 && !epoll.ready(cx)?.is_empty() {
            return Err(Errno::EFAULT);
        }
        let events = epoll.0.lock().take_events(cx, room as usize)?;
        let left = deadline.map(Deadline::left);
        if !events.is_empty() || left == Some(Duration::ZERO) {
            to.write_array(cx.guest, &events)?;
            return Ok(events.len() as u32);
        }
        let mut wait = Wait::default();
        left.into_iter().for_each(|left| wait.at_most(left));
        file.watch(PollEvents::IN, &mut wait);
        wait.sleep(cx).map_err(Errno::not_restarted)?;
    }
}
