//! The files that describe the machine.

use crate::abi::process::{RELEASE, VERSION};
use crate::host::resources;

/// What the guest's `cpuid` reports.
const FLAGS: &str = "fpu de pse tsc msr pae mce cx8 apic sep mtrr pge mca cmov pat pse36 clflush mmx fxsr sse sse2 pni ssse3 sse4_1 sse4_2 popcnt";

pub fn cpuinfo() -> String {
    let count = resources::cpu_count();
    let describe = |index| {
        format!(
            "processor\t: {index}\nvendor_id\t: GenuineIntel\ncpu family\t: 6\nmodel name\t: jmpslot i686\n\
             cache size\t: 4096 KB\n\
             physical id\t: 0\nsiblings\t: {count}\ncore id\t\t: {index}\ncpu cores\t: {count}\n\
             fpu\t\t: yes\nflags\t\t: {FLAGS}\nclflush size\t: 64\n\n"
        )
    };
    (0..count).map(describe).collect()
}

pub fn meminfo() -> String {
    let machine = resources::machine();
    let (total, free) = (machine.total_memory, machine.free_memory);
    let rows = [
        ("MemTotal:", total),
        ("MemFree:", free),
        ("MemAvailable:", free),
        ("Buffers:", 0),
        ("Cached:", 0),
        ("SwapTotal:", 0),
        ("SwapFree:", 0),
    ];
    rows.map(|(name, bytes)| format!("{name:<16}{:>8} kB\n", bytes / 1024)).concat()
}

pub fn version() -> String {
    format!("Linux version {RELEASE} {VERSION}\n")
}
