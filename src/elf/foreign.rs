//! Saying what a file is, when it is not what we run.

use goblin::elf::header::{self as elf, machine_to_str};

use super::ElfError;

/// How much of a file's start we look at.
pub(super) const SAMPLE: usize = 512;

const UNPACK: &str = "unpack it and run the program inside";
const GET_LINUX_BUILD: &str = "get the build for 32-bit x86 Linux";
const SAVE_PLAINLY: &str = "save it as UTF-8 with no byte-order mark";
const MACH_O: &str = "a Mach-O (macOS) file";

/// Offset, magic bytes, what they mean, and the cure.
const SIGNATURES: &[(usize, &[u8], &str, &str)] = &[
    (0, b"\xcf\xfa\xed\xfe", MACH_O, GET_LINUX_BUILD),
    (0, b"\xce\xfa\xed\xfe", MACH_O, GET_LINUX_BUILD),
    (0, b"\xfe\xed\xfa", MACH_O, GET_LINUX_BUILD),
    (0, b"\xca\xfe\xba\xbe\0\0\0", "a universal Mach-O (macOS) file", GET_LINUX_BUILD),
    (0, b"\xca\xfe\xba\xbe", "a Java class", "run it with java"),
    (0, b"MZ", "a PE (Windows) or DOS program", "try Wine, or get the build for 32-bit x86 Linux"),
    (
        0,
        b"!<arch>\ndebian",
        "a Debian package archive",
        "unpack it with `dpkg -x` or `ar x` and run the program inside",
    ),
    (
        0,
        b"!<arch>\n",
        "an ar archive (a static library)",
        "link it into a program, or take out its members with `ar x`",
    ),
    (0, b"\xed\xab\xee\xdb", "an RPM package archive", UNPACK),
    (0, b"PK\x03\x04", "a zip archive", UNPACK),
    (0, b"\x1f\x8b", "a gzip archive", UNPACK),
    (0, b"BZh", "a bzip2 archive", UNPACK),
    (0, b"\xfd7zXZ\0", "an xz archive", UNPACK),
    (0, b"\x28\xb5\x2f\xfd", "a zstd archive", UNPACK),
    (0, b"7z\xbc\xaf", "a 7z archive", UNPACK),
    (257, b"ustar", "a tar archive", UNPACK),
    (0, b"\0asm", "a WebAssembly module", GET_LINUX_BUILD),
    (0, b"version https://git-lfs", "a Git LFS pointer", "fetch the real file with `git lfs pull`"),
    (0, b"\xef\xbb\xbf#!", "a script with a byte-order mark before its #!", SAVE_PLAINLY),
    (0, b"\xff\xfe#\0!\0", "a script in UTF-16", SAVE_PLAINLY),
    (0, b"\xfe\xff\0#\0!", "a script in UTF-16", SAVE_PLAINLY),
    (0, b"#!", "a script", "run its interpreter with the script as an argument"),
];

/// Describes a file that starts with `start`.
pub(super) fn identify(start: &[u8]) -> ElfError {
    if start.starts_with(elf::ELFMAG) {
        return other_machine(start);
    }
    let known = SIGNATURES
        .iter()
        .find(|(at, magic, ..)| start.get(*at..).is_some_and(|rest| rest.starts_with(magic)));
    let text = start.trim_ascii_start().to_ascii_lowercase();
    let (what, cure) = match known {
        Some(&(_, _, what, cure)) => (what, cure),
        None if start.is_empty() => ("an empty file", "download or copy it again"),
        None if text.starts_with(b"<!doctype") || text.starts_with(b"<html") => {
            ("a web page", "the download gave a page in place of the file, so fetch it again")
        }
        None if !start.contains(&0) => (
            "a text file",
            "compile it if it is source code, or give it a #! line if it is a script",
        ),
        None => ("a file of an unknown kind", "check it with `file`"),
    };
    ElfError::Foreign { what: what.into(), cure, other_machine: false }
}

/// Describes an i386 ELF file that is no program, library or object file.
pub(super) fn elf_of_type(kind: u16) -> ElfError {
    let (what, cure) = match kind {
        elf::ET_CORE => ("an ELF core dump".into(), "open it in gdb"),
        _ => (format!("an ELF file of type {kind:#x}"), "check it with `readelf -h`"),
    };
    ElfError::Foreign { what, cure, other_machine: false }
}

fn other_machine(start: &[u8]) -> ElfError {
    let byte = |index: usize| start.get(index).copied().unwrap_or(0);
    let number = [byte(18), byte(19)];
    let machine = match byte(elf::EI_DATA) {
        elf::ELFDATA2MSB => u16::from_be_bytes(number),
        _ => u16::from_le_bytes(number),
    };
    let (name, cure) = match machine {
        elf::EM_X86_64 => ("x86-64", "build it with `-m32`, or run it with qemu-x86_64"),
        elf::EM_AARCH64 => ("ARM (AArch64)", "run it on arm64 Linux or with qemu-aarch64"),
        elf::EM_ARM => ("ARM", "run it with qemu-arm"),
        _ => (machine_to_str(machine), GET_LINUX_BUILD),
    };
    let bits = if byte(elf::EI_CLASS) == elf::ELFCLASS64 { 64 } else { 32 };
    ElfError::Foreign {
        what: format!("a {bits}-bit ELF file for {name}"),
        cure,
        other_machine: true,
    }
}
