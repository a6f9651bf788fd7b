//! Files and names that are odd, and that Linux runs all the same.

use std::ffi::OsStr;
use std::fs::{self, Permissions};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use goblin::elf::Elf;
use goblin::elf::program_header::{PT_DYNAMIC, PT_GNU_STACK, PT_LOAD, PT_NOTE};
use jmpslot_testkit::{Runner, redirect};

use crate::handmade::{EXIT, header, segment, words};
use crate::support::{Desk, Run};

const AT: u32 = 0x0804_8000;

/// Checks that the file exits with 42 under both loaders, with no execute bit, and on the kernel.
#[track_caller]
fn runs(desk: &Desk, name: &str, file: &[u8]) {
    desk.write(name, file);
    for loader in ["builtin", "guest"] {
        let run = desk.run(&format!("--loader {loader} ./{name}"));
        assert_eq!((run.status, &*run.stderr), (42, ""), "{name}, with the {loader} loader");
    }
    if Runner::HOST_HAS_KERNEL {
        // A copy that another process makes cannot be open for writing in a child of this one.
        let mut shell = Command::new("sh");
        shell.args(["-c", "cp $0 $0.x && chmod +x $0.x && exec ./$0.x", name]);
        shell.env("LD_LIBRARY_PATH", desk.sysroot.host_path("/lib/i386-linux-gnu"));
        assert_eq!(Run::of(shell.current_dir(desk.root())).status, 42, "{name}, on the kernel");
    }
}

fn patched(file: &[u8], at: usize, bytes: &[u8]) -> Vec<u8> {
    [&file[..at], bytes, &file[at + bytes.len()..]].concat()
}

#[test]
fn hand_made_files() {
    let desk = Desk::new();
    // The program header starts at byte 4, the code is in its flags, and the file header is cut short.
    let overlapping = words([PT_LOAD, 0, 0x1_0000, 0x3_0002, 0x1_0020, 0x1_0020, 4]);
    runs(
        &desk,
        "45-bytes",
        &[&b"\x7fELF"[..], &overlapping, &EXIT, &[0, 52, 0, 32, 0, 1]].concat(),
    );

    let file = |kind, base: u32, segments: &[Vec<u8>]| {
        let count = segments.len() as u32;
        [header(kind, base + 52 + 32 * count, count), segments.concat(), EXIT.into()].concat()
    };
    let load = |address, in_file, in_memory| segment(PT_LOAD, 0, address, in_file, in_memory);
    let (whole, stack) = (load(AT, 0x1000, 0x1000), segment(PT_GNU_STACK, 0, 0, 0, 0));
    let with = |other: Vec<u8>| file(2, AT, &[whole.clone(), other]);
    let files = [
        ("code-in-ident", patched(&patched(&with(stack.clone()), 4, &EXIT), 24, &words([AT + 4]))),
        ("overstated", file(2, AT, &[load(AT, 1 << 20, 1 << 20), stack.clone()])),
        ("movable", file(3, 0, &[load(0, 0x1000, 0x1000)])),
        ("twice", with(whole.clone())),
        ("descending", with(load(AT - 0x8000, 0x100, 0x100))),
        ("empty-segment", with(load(0, 0, 0))),
        ("unaligned-bss", with(load(AT + 0x2123, 0, 1 << 28))),
        ("wild-dynamic", with(segment(PT_DYNAMIC, !0, !0, !0, !0))),
        ("wild-note", with(segment(PT_NOTE, !0, !0, !0, !0))),
        ("unknown-segment", with(segment(0x1234_5678, !0, !0, !0, !0))),
        ("many-segments", file(2, AT, &vec![whole.clone(); 120])),
        ("for-the-486", patched(&with(stack), 18, &[6])),
    ];
    files.iter().for_each(|(name, file)| runs(&desk, name, file));
}

#[test]
fn linked_files_with_junk_where_linux_does_not_look() {
    let desk = Desk::new();
    for flags in ["-static", "-pie"] {
        desk.compile("sound", flags, "int status = 42; int main(void) { return status; }");
        if Runner::HOST_HAS_KERNEL {
            redirect(&desk.path("sound"), &desk.sysroot).unwrap();
        }
        let file = desk.read("sound");
        let elf = Elf::parse(&file).unwrap();
        let sections = elf.header.e_shoff as usize;
        let stack = elf.program_headers.iter().position(|it| it.p_type == PT_GNU_STACK).unwrap();
        let beyond = segment(PT_LOAD, 1 << 24, 0x0900_0000, 0x1000, 0x1000);
        let files = [
            ("64-bit-big-endian", patched(&file, 4, &[2, 2])),
            ("junk-ident", patched(&file, 4, &[0xff; 12])),
            ("junk-version", patched(&file, 20, &[0xff; 4])),
            ("junk-offset-and-flags", patched(&file, 32, &[0xff; 10])),
            ("junk-section-counts", patched(&file, 46, &[0xff; 6])),
            ("junk-sections", patched(&file, sections, &[0xa5; 40 * 20])),
            ("no-sections", patched(&patched(&file, 32, &[0; 4]), 46, &[0; 6])),
            ("segment-past-the-end", patched(&file, 52 + 32 * stack, &beyond)),
        ];
        files.iter().for_each(|(name, file)| runs(&desk, name, file));
    }
}

#[test]
fn names_with_spaces_and_bytes_that_are_not_utf8() {
    let desk = Desk::new();
    desk.compile("libword.so", "-shared -fPIC", "int word(void) { return 42; }");
    let source = r#"#include <stdio.h>
        #include <stdlib.h>
        int word(void);
        int main(int argc, char **argv) { printf("%s|%s|%s", argv[0], argv[1], getenv("ODD")); return word(); }"#;
    desk.compile("echo", "-L. -lword -Wl,-rpath,'$ORIGIN'", source);
    let odd = OsStr::from_bytes(b"a b\xff\n\xc3");
    // APFS has no names but UTF-8.
    let name = if cfg!(target_os = "linux") { odd } else { "a b\n\u{e9}".as_ref() };
    let folder = desk.path("").join(name);
    let program = folder.join(name);
    fs::create_dir(&folder).unwrap();
    fs::rename(desk.path("libword.so"), folder.join("libword.so")).unwrap();
    fs::rename(desk.path("echo"), &program).unwrap();
    fs::set_permissions(&program, Permissions::from_mode(0o400)).unwrap();

    let echoed = [program.as_os_str(), odd, odd].map(OsStr::as_bytes).join(&b'|');
    let mut variable = OsStr::new("ODD=").to_owned();
    variable.push(odd);
    let run = |words: &str| {
        let mut command = desk.command();
        command.args(words.split(' ')).arg("-E").arg(&variable).arg(&program);
        command.args((!words.starts_with("link")).then_some(odd)).output().unwrap()
    };
    let formats = ["text", "jsonl", "perfetto", "html"].map(|it| format!("trace --format {it}"));
    let others = ["run", "--loader guest", "--strace", "trace --calls --relocs --syscalls"];
    for words in formats.iter().map(String::as_str).chain(others) {
        let output = run(words);
        assert_eq!((output.status.code(), &output.stdout), (Some(42), &echoed), "{words}");
        assert!(str::from_utf8(&output.stderr).is_ok(), "{words}");
    }
    for words in ["link", "link --json", "verify --to-entry"] {
        let output = run(words);
        assert!(output.status.success(), "{output:?}");
        assert!(String::from_utf8(output.stdout).unwrap().contains("libword.so"), "{words}");
    }
}
