//! The tables as a Mac has them.

#[path = "../common.rs"]
mod common;
#[path = "../darwin.rs"]
mod darwin;
mod libc;

use std::collections::HashSet;
use std::fmt::Debug;

use crate::abi::net::Family;
use crate::abi::process::Resource;
use crate::abi::time::Clock;
use crate::abi::{Errno, Signal};
use crate::host::numbers::{Pairs, to_guest, to_host};

fn goes_there_and_back<T: Copy + Debug + PartialEq, H: Copy + PartialEq>(tables: &[Pairs<T, H>]) {
    for &(guest, _) in tables.iter().copied().flatten() {
        assert_eq!(to_host(tables, guest).and_then(|host| to_guest(tables, host)), Some(guest));
    }
}

fn shares_no_bits<T: Debug, H: Copy + Into<i128>>(table: Pairs<T, H>) {
    let mut seen = 0;
    for (guest, host) in table {
        let bits: i128 = (*host).into();
        assert!(bits != 0 && bits & seen == 0, "{guest:?}");
        seen |= bits;
    }
}

#[test]
fn every_error_has_one_meaning_but_those_that_linux_calls_eio() {
    let tables = [common::ERRORS, darwin::ERRORS];
    let mut seen = HashSet::new();
    assert!(tables.iter().copied().flatten().all(|pair| seen.insert(pair.1)));
    // NFS's five RPC errors, EPWROFF, EDEVERR and ENOPOLICY.
    let unnamed: Vec<_> = (1..=106).filter(|number| !seen.contains(number)).collect();
    assert_eq!(unnamed, [72, 73, 74, 75, 76, 82, 83, 103]);
    // These two have each other's numbers on Linux.
    assert_eq!(to_guest(&tables, 11), Some(Errno::EDEADLK));
    assert_eq!(to_guest(&tables, 35), Some(Errno::EAGAIN));
}

#[test]
fn every_signal_is_the_guests_but_the_kick_and_siginfo() {
    goes_there_and_back(&[common::SIGNALS]);
    let unnamed: Vec<_> =
        (1..32).filter(|&host| to_guest(&[common::SIGNALS], host).is_none()).collect();
    assert_eq!(unnamed, [darwin::KICK, 29]);
    assert_eq!(to_host(&[common::SIGNALS], Signal::CHLD), Some(20));
}

#[test]
fn limits_and_sockets_go_there_and_back() {
    goes_there_and_back(&[common::RESOURCES, darwin::RESOURCES]);
    goes_there_and_back(&[common::FAMILIES]);
    goes_there_and_back(&[common::SOCKET_TYPES]);
    assert_eq!(to_host(&[common::RESOURCES], Resource::NOFILE), Some(8));
    assert_eq!(to_host(&[common::FAMILIES], Family::INET6), Some(30));
}

#[test]
fn every_clock_of_this_host_has_a_stand_in() {
    let on_darwin = |clock: Clock| to_host(&[common::CLOCKS, darwin::CLOCKS], clock);
    for &(clock, _) in super::CLOCKS.iter().chain(super::own::CLOCKS) {
        assert!(on_darwin(clock).is_some(), "{clock:?}");
    }
}

#[test]
fn flags_can_be_told_apart() {
    shares_no_bits(common::INPUT_MODES);
    shares_no_bits(common::OUTPUT_MODES);
    shares_no_bits(common::CONTROL_MODES);
    shares_no_bits(common::LOCAL_MODES);
    // Darwin's `POLLWRNORM` is its `POLLOUT`, and the two mean the same to a guest.
    let same_as_out = common::POLL_EVENTS.iter().filter(|pair| pair.1 == libc::POLLOUT);
    assert_eq!(same_as_out.count(), 2);
}
