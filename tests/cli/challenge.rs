//! A folder with a program, and a libc.so.6 and an ld.so of its own.

use std::fs;

use jmpslot_testkit::{Sysroot, compile};

use crate::support::{Desk, Run};

const WHICH: &str = "#include <gnu/libc-version.h>\n#include <stdio.h>\nint main(void) { puts(gnu_get_libc_version()); }";

/// The program is built for the oldest release, so that it runs with each.
fn desk() -> Desk {
    let desk = Desk::new();
    desk.write("which.c", WHICH);
    compile("$CC which.c -o which", &Sysroot::of_suite("bullseye").unwrap(), desk.root()).unwrap();
    desk
}

fn supply(desk: &Desk, suite: &str, name: &str, new_name: &str) {
    let folder = Sysroot::of_suite(suite).unwrap().host_path("/lib/i386-linux-gnu");
    desk.write(new_name, fs::read(folder.join(name)).unwrap());
}

fn each_way(desk: &Desk) -> [Run; 3] {
    [
        "--library-path . --interpreter ld.so which",
        "--library-path . --interpreter ld.so --loader guest which",
        "./ld.so --library-path . ./which",
    ]
    .map(|words| desk.run(&format!("--timeout 60 {words}")))
}

/// The version of libc6, from the sysroot's own record and not from the banner.
fn package_version(suite: &str) -> String {
    let list = fs::read_to_string(Sysroot::of_suite(suite).unwrap().host_path("PACKAGES")).unwrap();
    let line = list.lines().find(|line| line.starts_with("libc6_")).unwrap();
    line.split('_').nth(1).unwrap().into()
}

#[test]
fn a_matched_pair_of_another_release_runs_with_no_warning() {
    let desk = desk();
    for (suite, release) in [("bullseye", "2.31\n"), ("trixie", "2.41\n")] {
        supply(&desk, suite, "libc.so.6", "libc.so.6");
        supply(&desk, suite, "ld-linux.so.2", "ld.so");
        for run in each_way(&desk) {
            assert_eq!(run.prints(release).stderr, "");
        }
    }
    // Part of a pair will do when the rest is the sysroot's.
    supply(&desk, "bookworm", "libc.so.6", "libc.so.6");
    assert_eq!(desk.run("--library-path . which").prints("2.36\n").stderr, "");
}

#[test]
fn a_mismatched_pair_is_told_first_with_the_package_that_is_needed() {
    let desk = desk();
    for (libc, ld_so, origin) in [
        ("bookworm", "trixie", "ld.so is from glibc 2.41 (Debian GLIBC 2.41-"),
        ("bullseye", "bookworm", "ld.so is from glibc 2.36"),
        ("trixie", "bullseye", "ld.so is from an older glibc"),
    ] {
        supply(&desk, libc, "libc.so.6", "libc.so.6");
        supply(&desk, ld_so, "ld-linux.so.2", "ld.so");
        let cure = format!("libc6:i386 or libc6-i386, version {},", package_version(libc));
        for Run { stderr, .. } in each_way(&desk) {
            assert!(stderr.starts_with("jmpslot: warn: libc and ld.so come from"), "{stderr}");
            assert!(stderr.contains(origin) && stderr.contains(&cure), "{stderr}");
            assert_eq!(stderr.matches("different builds").count(), 1, "{stderr}");
        }
    }
}

#[test]
fn a_renamed_libc_and_an_old_ld_so_are_known_too() {
    let desk = desk();
    supply(&desk, "bullseye", "libc.so.6", "libc_32.so");
    let stderr = desk.run("--preload libc_32.so which").stderr;
    assert!(stderr.contains("libc_32.so is from glibc 2.31"), "{stderr}");

    supply(&desk, "bullseye", "ld-linux.so.2", "ld-2.27.so");
    desk.run("--preload libc_32.so --interpreter ld-2.27.so which")
        .says(0, &["glibc 2.27, by its name"]);
}
