//! Waiting for the host's descriptors.

use std::collections::BTreeMap;
use std::fs::File;
use std::os::fd::AsRawFd;
use std::ptr;
use std::time::Duration;

use super::os;
use crate::abi::Result;
use crate::abi::fs::PollEvents;
use crate::host::errno::check;
use crate::host::tables::POLL_EVENTS;

/// A longer wait ends early, which its caller must allow for.
const LONGEST: Duration = Duration::from_secs(86_400);

/// Waits until one of the files is ready or the time is up, and says what each is ready for.
pub fn poll(files: &[(&File, PollEvents)], timeout: Option<Duration>) -> Result<Vec<PollEvents>> {
    let timeout = timeout.map(|time| time.min(LONGEST));
    let pairs = || POLL_EVENTS.iter().chain(os::POLL_EVENTS);
    // Darwin answers only the last of several requests about one descriptor.
    let mut merged = BTreeMap::<_, libc::c_short>::new();
    for (file, wanted) in files {
        let events =
            pairs().filter(|pair| wanted.contains(pair.0)).fold(0, |all, pair| all | pair.1);
        *merged.entry(file.as_raw_fd()).or_default() |= events;
    }
    let mut requests: Vec<_> =
        merged.into_iter().map(|(fd, events)| libc::pollfd { fd, events, revents: 0 }).collect();
    os::poll(&mut requests, timeout)?;
    // The descriptors are open, so this is Darwin saying that its `poll` does not serve devices.
    if requests.iter().any(|request| request.revents & libc::POLLNVAL != 0) {
        return select(files, timeout);
    }
    let answer = |&(file, wanted): &(&File, PollEvents)| {
        let found =
            requests[requests.partition_point(|request| request.fd < file.as_raw_fd())].revents;
        let events = pairs().filter(|pair| found & pair.1 != 0).map(|pair| pair.0);
        events.collect::<PollEvents>() & (wanted | PollEvents::ALWAYS)
    };
    Ok(files.iter().map(answer).collect())
}

fn select(files: &[(&File, PollEvents)], timeout: Option<Duration>) -> Result<Vec<PollEvents>> {
    const SETS: [PollEvents; 3] = [PollEvents::READABLE, PollEvents::WRITABLE, PollEvents::PRI];
    let place = |file: &File| (file.as_raw_fd() as usize / 64, 1u64 << (file.as_raw_fd() % 64));
    let count = files.iter().map(|(file, _)| file.as_raw_fd() + 1).max().unwrap_or(0);
    let mut sets = SETS.map(|events| {
        let mut set = vec![0u64; count as usize / 64 + 1];
        for (word, bit) in
            files.iter().filter(|entry| entry.1.intersects(events)).map(|entry| place(entry.0))
        {
            set[word] |= bit;
        }
        set
    });
    let mut timeout = timeout.map(|time| libc::timeval {
        tv_sec: time.as_secs() as _,
        tv_usec: time.subsec_micros() as _,
    });
    let timeout = timeout.as_mut().map_or(ptr::null_mut(), ptr::from_mut);
    let [read, write, except] = sets.each_mut().map(|set| set.as_mut_ptr().cast());
    // SAFETY: each set has `count` bits, in the order that a little-endian host gives them.
    check(unsafe { os::select(count, read, write, except, timeout) })?;
    let answer = |&(file, wanted): &(&File, PollEvents)| {
        let (word, bit) = place(file);
        SETS.iter()
            .zip(&sets)
            .filter(|(_, set)| set[word] & bit != 0)
            .map(|(events, _)| *events & wanted)
            .collect()
    };
    Ok(files.iter().map(answer).collect())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::host::fs::{pipe, write};

    #[test]
    fn select_agrees_with_poll() {
        let [reader, writer] = pipe(false).unwrap();
        let files = [(&reader, PollEvents::IN), (&writer, PollEvents::OUT)];
        for readable in [PollEvents::empty(), PollEvents::IN] {
            assert_eq!(select(&files, None).unwrap(), [readable, PollEvents::OUT]);
            assert_eq!(poll(&files, None).unwrap(), [readable, PollEvents::OUT]);
            write(&writer, b"x", None).unwrap();
        }
    }
}
