//! Where things lie, against what an x86-64 kernel gives a 32-bit process.

use std::ops::RangeInclusive;
use std::process::Command;

use jmpslot_testkit::{Runner, redirect};

use crate::support::{Desk, Run};

/// Prints its [`Places`].
const WHERE: &str = r#"#include <link.h>
#include <stdio.h>
#include <string.h>
#include <sys/auxv.h>
extern char __ehdr_start;
int main(int argc, char **argv) {
    unsigned start, end, heap = 0, top = 0, stack = 0;
    char line[4096];
    FILE *maps = fopen("/proc/self/maps", "r");
    while (fgets(line, sizeof line, maps) && sscanf(line, "%x-%x", &start, &end) == 2) {
        if (strstr(line, "[heap]") && !heap) heap = start;
        if (strstr(line, "ld-linux") || strstr(line, "[vdso]")) top = end;
        if (strstr(line, "[stack]")) stack = end;
    }
    printf("%x %x %x %x %x %x", (unsigned)&__ehdr_start, heap, top, stack,
           (unsigned)getauxval(AT_RANDOM), (unsigned)argv);
}"#;

#[derive(Clone, Copy, Debug, PartialEq)]
struct Places {
    program: u32,
    heap: u32,
    mappings_end: u32,
    stack_end: u32,
    random_bytes: u32,
    argv: u32,
}

const PLAIN: Places = Places {
    program: 0x5655_5000,
    heap: 0x5655_a000,
    mappings_end: 0xf7ff_e000,
    stack_end: 0xffff_e000,
    random_bytes: 0xffff_dfcb,
    argv: 0xffff_def4,
};

fn places(command: &mut Command) -> Places {
    let run = Run::of(command.arg("./where")).says(0, &[]);
    let words = run.stdout.split(' ').map(|word| u32::from_str_radix(word, 16).unwrap());
    let [program, heap, mappings_end, stack_end, random_bytes, argv] =
        words.collect::<Vec<_>>().try_into().unwrap();
    Places { program, heap, mappings_end, stack_end, random_bytes, argv }
}

fn under_jmpslot(desk: &Desk, options: &str) -> Places {
    let mut command = desk.command();
    places(command.args(["-U", "HOME,JMPSLOT_SYSROOT,JMPSLOT_HOST"]).args(options.split(' ')))
}

/// Checks both loaders, and the kernel if there is one, under a stack limit in KiB.
fn check(flags: &str, limit: u32, expected: Places) {
    let desk = Desk::new();
    let libraries = desk.sysroot.host_path("/lib/i386-linux-gnu");
    desk.compile("where", &format!("{flags} -Wl,-rpath,{}", libraries.display()), WHERE);
    for loader in ["builtin", "guest"] {
        let found = under_jmpslot(&desk, &format!("--loader {loader} --stack-size {limit}k"));
        assert_eq!(found, expected, "{loader}: {found:x?}");
    }
    if Runner::HOST_HAS_KERNEL {
        redirect(&desk.path("where"), &desk.sysroot).unwrap();
        let script = format!("ulimit -s {limit} && exec setarch -R env -i \"$0\"");
        let found = places(Command::new("sh").args(["-c", &script]).current_dir(desk.root()));
        // Before Linux 6.3 the auxiliary vector was two entries shorter.
        let older = Places { argv: expected.argv + 16, ..expected };
        assert!(found == expected || found == older, "the kernel: {found:x?}");
    }
}

#[test]
fn with_no_seed_they_are_the_kernels_with_randomisation_off() {
    check("-pie", 8192, PLAIN);
    check("-no-pie", 8192, Places { program: 0x0804_8000, heap: 0x0804_d000, ..PLAIN });
}

#[test]
fn a_large_stack_limit_lowers_the_mappings_as_on_the_kernel() {
    for (limit, mappings_end) in
        [(100_000, PLAIN.mappings_end), (262_144, 0xefef_e000), (4_000_000, 0x2aaa_b000)]
    {
        check("-pie", limit, Places { mappings_end, ..PLAIN });
    }
}

#[test]
fn a_seed_moves_each_within_the_kernels_range() {
    const MIB: u32 = 1 << 20;
    type Distance = fn(&Places) -> u32;
    let moves: [(Distance, RangeInclusive<u32>); 5] = [
        (|it| it.program - PLAIN.program, 0..=MIB),
        (|it| (it.heap - it.program) - (PLAIN.heap - PLAIN.program), 0..=32 * MIB),
        (|it| PLAIN.mappings_end - it.mappings_end, 0..=MIB),
        (|it| PLAIN.stack_end - it.stack_end, 0..=8 * MIB),
        (|it| (it.stack_end - it.argv) - (PLAIN.stack_end - PLAIN.argv), 0..=8192),
    ];
    let desk = Desk::new();
    desk.compile("where", "-pie", WHERE);
    let seeded = |seed| under_jmpslot(&desk, &format!("--stack-size 8M --aslr {seed}"));
    let runs: Vec<_> = (1..=12).map(seeded).collect();
    for (distance, range) in moves {
        let distances: Vec<_> = runs.iter().map(distance).collect();
        assert!(distances.iter().all(|it| range.contains(it)), "{distances:x?}");
        let high = distances.iter().filter(|&it| *it > range.end() / 2).count();
        assert!((1..runs.len()).contains(&high), "{distances:x?}");
    }
    // A seed means the same on every host.
    let first = Places {
        program: 0x5662_8000,
        heap: 0x5769_3000,
        mappings_end: 0xf7f5_d000,
        stack_end: 0xffca_e000,
        random_bytes: 0xffca_dd2b,
        argv: 0xffca_dc54,
    };
    assert_eq!(runs[0], first, "{:x?}", runs[0]);
}
