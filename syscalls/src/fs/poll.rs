//! `poll` and `select`.

use std::sync::Arc;
use std::time::Duration;

use super::file::OpenFile;
use super::readiness::{Wait, look};
use crate::abi::fs::{Fd, OldSelectArgs, PollEvents, PollFd};
use crate::abi::signal::{SigSet, SizedSigSet};
use crate::abi::time::{Time, TimeFormat, Timeval};
use crate::abi::{Errno, Result};
use crate::handler::Context;
use crate::signal::waiting::Deadline;
use crate::user::Ptr;

struct Request {
    file: Arc<OpenFile>,
    /// The events that count, with `POLLHUP` and `POLLERR` if they do.
    wanted: PollEvents,
}

/// Waits until some request is met or the deadline passes, and returns the events of each.
fn wait(
    cx: &mut Context<'_>,
    requests: &[Request],
    deadline: Option<Deadline>,
) -> Result<Vec<PollEvents>> {
    let files: Vec<_> = requests.iter().map(|request| (&*request.file, request.wanted)).collect();
    loop {
        let found = look(cx, &files)?;
        if requests.iter().zip(&found).any(|(request, found)| found.intersects(request.wanted)) {
            return Ok(found);
        }
        let mut wait = Wait::default();
        match deadline.map(Deadline::left) {
            Some(Duration::ZERO) if !cx.is_interrupted() => return Ok(found),
            Some(left) => wait.at_most(left),
            None => {}
        }
        // A hang-up that does not count would end every sleep at once.
        for (request, _) in requests.iter().zip(&found).filter(|(_, found)| found.is_empty()) {
            request.file.watch(request.wanted, &mut wait);
        }
        wait.sleep(cx).map_err(Errno::not_restarted)?;
    }
}

/// The deadline of a timeout in milliseconds, where a negative one is none.
pub fn after_milliseconds(cx: &mut Context<'_>, timeout: i32) -> Option<Deadline> {
    u64::try_from(timeout).ok().map(|timeout| cx.deadline_after(Duration::from_millis(timeout)))
}

/// Sets the signal mask for the length of a call, unless the pointer is null.
pub fn use_mask(cx: &mut Context<'_>, mask: Ptr<SigSet>, size: u32) -> Result {
    if !mask.0.is_null() {
        SigSet::check_size(size)?;
    }
    let mask = mask.read_optional(cx.guest)?;
    cx.wait_with_mask(mask);
    Ok(())
}

/// Runs `call` with the deadline of a timeout, and then stores the time that is left.
fn with_timeout<T: TimeFormat>(
    cx: &mut Context<'_>,
    at: Ptr<T>,
    timeout: Option<Duration>,
    call: impl FnOnce(&mut Context<'_>, Option<Deadline>) -> Result<u32>,
) -> Result<u32> {
    let deadline = timeout.map(Deadline::after);
    let result = call(cx, deadline);
    if let Some(deadline) = deadline.filter(|_| timeout != Some(Duration::ZERO)) {
        // Linux lets the timeout be in read-only memory.
        _ = at.out().write(cx.guest, T::from_duration(deadline.left()));
    }
    result
}

pub fn poll(cx: &mut Context<'_>, entries: Ptr<PollFd>, count: u32, timeout: i32) -> Result<u32> {
    let deadline = after_milliseconds(cx, timeout);
    poll_until(cx, entries, count, deadline)
}

pub fn ppoll<T: TimeFormat>(
    cx: &mut Context<'_>,
    entries: Ptr<PollFd>,
    count: u32,
    timeout: Ptr<T>,
    mask: Ptr<SigSet>,
    size: u32,
) -> Result<u32> {
    let time = timeout.read_optional(cx.guest)?.map(T::duration).transpose()?;
    use_mask(cx, mask, size)?;
    with_timeout(cx, timeout, time, |cx, deadline| poll_until(cx, entries, count, deadline))
}

fn poll_until(
    cx: &mut Context<'_>,
    at: Ptr<PollFd>,
    count: u32,
    deadline: Option<Deadline>,
) -> Result<u32> {
    if count > cx.descriptor_limit() {
        return Err(Errno::EINVAL);
    }
    let mut entries = at.read_array(cx.guest, count as usize)?;
    let (mut requests, mut places) = (Vec::new(), Vec::new());
    for (place, entry) in entries.iter_mut().enumerate() {
        entry.revents = 0;
        match cx.file(entry.fd) {
            Ok(file) => {
                requests.push(Request {
                    file,
                    wanted: PollEvents::from_bits_truncate(entry.events.into())
                        | PollEvents::ALWAYS,
                });
                places.push(place);
            }
            Err(_) if entry.fd.0 < 0 => {}
            Err(_) => entry.revents = PollEvents::NVAL.bits() as u16,
        }
    }
    let found = if entries.iter().any(|entry| entry.revents != 0) {
        look(
            cx,
            &requests.iter().map(|request| (&*request.file, request.wanted)).collect::<Vec<_>>(),
        )?
    } else {
        wait(cx, &requests, deadline)?
    };
    for (place, events) in places.into_iter().zip(found) {
        entries[place].revents = events.bits() as u16;
    }
    at.out().write_array(cx.guest, &entries)?;
    Ok(entries.iter().filter(|entry| entry.revents != 0).count() as u32)
}

/// An `fd_set`.
type Set = Ptr<u32>;

pub fn old_select(cx: &mut Context<'_>, arguments: Ptr<OldSelectArgs>) -> Result<u32> {
    let OldSelectArgs { count, read, write, except, timeout } = arguments.read(cx.guest)?;
    select(cx, count, Ptr::new(read), Ptr::new(write), Ptr::new(except), Ptr::new(timeout))
}

pub fn select(
    cx: &mut Context<'_>,
    count: i32,
    read: Set,
    write: Set,
    except: Set,
    timeout: Ptr<Timeval>,
) -> Result<u32> {
    // Unlike every other call, this one takes any number of microseconds.
    let length = |timeout: Timeval| {
        let Time { seconds, nanoseconds } = timeout.time();
        let parts =
            u64::try_from(seconds).ok().zip(u64::try_from(nanoseconds).ok()).ok_or(Errno::EINVAL);
        parts.map(|(seconds, nanoseconds)| {
            Duration::from_secs(seconds) + Duration::from_nanos(nanoseconds)
        })
    };
    let time = timeout.read_optional(cx.guest)?.map(length).transpose()?;
    with_timeout(cx, timeout, time, |cx, deadline| {
        select_until(cx, count, [read, write, except], deadline)
    })
}

pub fn pselect6<T: TimeFormat>(
    cx: &mut Context<'_>,
    count: i32,
    read: Set,
    write: Set,
    except: Set,
    timeout: Ptr<T>,
    mask: Ptr<SizedSigSet>,
) -> Result<u32> {
    let time = timeout.read_optional(cx.guest)?.map(T::duration).transpose()?;
    if let Some(SizedSigSet { set, size }) = mask.read_optional(cx.guest)? {
        use_mask(cx, Ptr::new(set), size)?;
    }
    with_timeout(cx, timeout, time, |cx, deadline| {
        select_until(cx, count, [read, write, except], deadline)
    })
}

fn select_until(
    cx: &mut Context<'_>,
    count: i32,
    sets: [Set; 3],
    deadline: Option<Deadline>,
) -> Result<u32> {
    const EVENTS: [PollEvents; 3] = [
        PollEvents::READABLE.union(PollEvents::ALWAYS),
        PollEvents::WRITABLE.union(PollEvents::ERR),
        PollEvents::PRI,
    ];
    // Programs pass their limit on descriptors with a set of ordinary size, and Linux stops at the end of its table.
    let count = usize::try_from(count)
        .or(Err(Errno::EINVAL))?
        .min(cx.task.process.descriptors.lock().capacity());
    let read =
        |set: Set| set.read_array(cx.guest, if set.0.is_null() { 0 } else { count.div_ceil(32) });
    let mut bits = [read(sets[0])?, read(sets[1])?, read(sets[2])?];
    let has = |set: &[u32], number: usize| {
        set.get(number / 32).is_some_and(|word| word >> (number % 32) & 1 != 0)
    };
    let (mut requests, mut numbers) = (Vec::new(), Vec::new());
    for number in 0..count {
        let member = bits.each_ref().map(|set| has(set, number));
        let wanted: PollEvents =
            EVENTS.into_iter().zip(member).filter(|pair| pair.1).map(|pair| pair.0).collect();
        if !wanted.is_empty() {
            requests.push(Request { file: cx.any_file(Fd(number as i32))?, wanted });
            numbers.push((number, member));
        }
    }
    let found = wait(cx, &requests, deadline)?;
    let mut ready = 0;
    for (index, set) in bits.iter_mut().enumerate() {
        set.fill(0);
        for ((number, member), found) in numbers.iter().zip(&found) {
            if member[index] && found.intersects(EVENTS[index]) {
                set[number / 32] |= 1 << (number % 32);
                ready += 1;
            }
        }
        sets[index].out().write_array(cx.guest, set)?;
    }
    Ok(ready)
}
