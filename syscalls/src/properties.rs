//! Random values, translated there and back. `JMPSLOT_SEED` chooses them.

use std::fs;
use std::net::{SocketAddrV4, SocketAddrV6};
use std::path::Path;
use std::time::Duration;

use fastrand::Rng;
use zerocopy::FromZeros;

use crate::abi::net::Address;
use crate::abi::signal::SigSet;
use crate::abi::stat::Device;
use crate::abi::terminal::{HIGH_SPEEDS, SPEEDS, Termios2};
use crate::abi::time::{TimeFormat, Timespec, Timespec64, Timeval};
use crate::abi::{Signal, Word};
use crate::host::net::address::HostAddress;
use crate::paths::Paths;

fn for_many(mut check: impl FnMut(&mut Rng)) {
    let seed = std::env::var("JMPSLOT_SEED").map_or(1, |seed| seed.parse().unwrap());
    let mut random = Rng::with_seed(seed);
    (0..5000).for_each(|_| check(&mut random));
}

fn bytes(random: &mut Rng, least: u8, most: usize) -> Vec<u8> {
    (0..random.usize(..=most)).map(|_| random.u8(least..)).collect()
}

#[test]
fn a_socket_address_survives_the_guests_layout_and_the_hosts() {
    for_many(|random| {
        let (port, flow, scope) = (random.u16(..), random.u32(..), random.u32(..));
        let address = match random.u8(..4) {
            0 => Address::Inet(SocketAddrV4::new(random.u32(..).into(), port).into()),
            1 => Address::Inet(SocketAddrV6::new(random.u128(..).into(), port, flow, scope).into()),
            2 if !crate::host::portable() => Address::Abstract(bytes(random, 0, 107)),
            _ => Address::path(&bytes(random, 1, 103)),
        };
        assert_eq!(HostAddress::new(&address).unwrap().address(), address);
        assert_eq!(Address::decode(&address.encode()), Ok(address));
    });
}

#[test]
fn any_bytes_that_are_taken_for_an_address_mean_the_same_when_written_back() {
    let mut taken = 0;
    for_many(|random| {
        let family = random.choice([1, 2, 10, 16, 99]).unwrap();
        if let Ok(address) = Address::decode(&[vec![family, 0], bytes(random, 0, 107)].concat()) {
            assert_eq!(Address::decode(&address.encode()), Ok(address));
            taken += 1;
        }
    });
    assert!(taken > 2500, "{taken}");
}

#[test]
fn a_time_survives_each_struct_that_can_hold_it() {
    for_many(|random| {
        let nanoseconds = random.u32(..1_000_000_000);
        let long = Duration::new(random.u64(..=i64::MAX as u64), nanoseconds);
        assert_eq!(Timespec64::from_duration(long).duration(), Ok(long));
        let short = Duration::new(random.u64(..=i32::MAX as u64), nanoseconds);
        assert_eq!(Timespec::from_duration(short).duration(), Ok(short));
        let coarse = Duration::new(short.as_secs(), nanoseconds / 1000 * 1000);
        assert_eq!(Timeval::from_duration(short).duration(), Ok(coarse));
    });
}

#[test]
fn a_device_number_and_a_set_of_signals_survive_their_words() {
    for_many(|random| {
        let device = Device { major: random.u32(..1 << 12), minor: random.u32(..1 << 20) };
        assert_eq!(Device::from_word(device.encode()), device);
        let signals: Vec<_> = Signal::all().filter(|_| random.bool()).collect();
        assert_eq!(Vec::from_iter(SigSet::from_iter(signals.clone()).iter()), signals);
    });
}

#[test]
fn a_terminals_speeds_survive_its_flags() {
    let speeds = [&SPEEDS[1..], &HIGH_SPEEDS].concat();
    for_many(|random| {
        let [c_ispeed, c_ospeed] = [(); 2].map(|()| *random.choice(&speeds).unwrap());
        let coded = Termios2 { c_ispeed, c_ospeed, ..FromZeros::new_zeroed() };
        let back = Termios2 { c_ispeed: 0, c_ospeed: 0, ..coded.with_speeds_in_flags() };
        let back = back.with_speeds_from_flags();
        assert_eq!([back.c_ispeed, back.c_ospeed], [c_ispeed, c_ospeed]);
    });
}

#[test]
fn a_path_in_the_sysroot_comes_back_as_the_guests_canonical_one() {
    let root = tempfile::tempdir().unwrap();
    fs::create_dir_all(root.path().join("usr/a/a")).unwrap();
    for (link, target) in [("usr/a/top", "/usr"), ("usr/a/a/up", ".."), ("usr/deep", "a/a")] {
        std::os::unix::fs::symlink(target, root.path().join(link)).unwrap();
    }
    let paths = Paths::new(Some(root.path().into()));
    // For each folder, its names and the folders that they lead to.
    let folders: [(&str, &[(&str, usize)]); 3] = [
        ("/usr", &[(".", 0), ("a", 1), ("deep", 2)]),
        ("/usr/a", &[("..", 0), ("top", 0), (".", 1), ("a", 2)]),
        ("/usr/a/a", &[("..", 1), ("up", 1), (".", 2)]),
    ];
    for_many(|random| {
        let (mut path, mut here) = (String::from("/usr"), 0);
        for _ in 0..random.usize(..8) {
            let &(name, next) = random.choice(folders[here].1).unwrap();
            (path, here) = (format!("{path}/{name}"), next);
        }
        assert_eq!(paths.canonical(path.as_ref()).unwrap(), Path::new(folders[here].0), "{path}");
    });
}
