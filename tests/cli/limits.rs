//! The limits of docs/limits.md, cycles, and guests that take all there is, each under caps on the
//! host's memory and time.

use std::fs::File;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::os::unix::process::CommandExt;
use std::process::Command;

use goblin::elf::dynamic::*;
use goblin::elf::program_header::PT_LOAD;
use goblin::elf::reloc::{R_386_32, R_386_COPY};

use crate::handmade::{EXIT, Handmade, header, segment};
use crate::support::{Desk, Run};

/// 20 seconds of CPU time, and 2 GiB beside the guest's 12 GiB of address space. macOS has no cap on that.
const CAPS: &str = "ulimit -t 20; ulimit -v 14680064 2>/dev/null";
/// The last word of a weak, undefined symbol.
const WEAK: u32 = 0x20;

fn capped(desk: &Desk, caps: &str, words: &str) -> Run {
    let (jmpslot, mut shell) = (desk.command(), Command::new("sh"));
    shell.env_clear().envs(jmpslot.get_envs().filter_map(|(name, value)| Some((name, value?))));
    shell.args(["-c", &format!("{caps}; exec \"$0\" {words}")]).arg(jmpslot.get_program());
    Run::of(shell.current_dir(desk.root()).process_group(0))
}

fn run(desk: &Desk, file: &mut Handmade) -> Run {
    capped(desk.write("program", file.finish()), CAPS, "./program")
}

/// Lengthens a file with a hole.
fn stretch(desk: &Desk, name: &str, size: u64) {
    File::options().write(true).open(desk.path(name)).unwrap().set_len(size).unwrap();
}

/// A program that refers to the weak symbol `wanted`, and has one hash chain of symbols called `name`.
fn with_chain(wanted: &str, name: &str, links: impl ExactSizeIterator<Item = u32>) -> Handmade {
    let (mut file, count) = (Handmade::new(), links.len() as u32);
    let (wanted, name, field) = (file.string(wanted), file.string(name), file.put([0; 4]));
    let others = (0..count).flat_map(|_| [name, 0, 0, WEAK]);
    file.table(DT_SYMTAB, [0; 4].into_iter().chain(others).chain([wanted, 0, 0, WEAK]));
    file.table(DT_HASH, [1, count + 2, 1, 0].into_iter().chain(links));
    file.table(DT_REL, [field, (count + 1) << 8 | R_386_32]).tag(DT_RELSZ, 8);
    file
}

fn straight(len: u32) -> std::vec::IntoIter<u32> {
    Vec::from_iter((2..=len).chain([0])).into_iter()
}

#[test]
fn sizes() {
    let desk = Desk::new();
    desk.write("large", Handmade::new().finish());
    stretch(&desk, "large", 5 << 30);
    capped(&desk, CAPS, "./large").says(42, &[]);

    desk.compile("large.o", "-c", "int main(void) { return 42; }");
    stretch(&desk, "large.o", 256 << 20);
    capped(&desk, CAPS, "large.o").says(42, &[]);
    stretch(&desk, "large.o", (256 << 20) + 1);
    capped(&desk, CAPS, "large.o").says(126, &["past a limit", "256 MiB"]);

    let padded = |size: &str| {
        let source = format!("__thread char room[{size}]; int main(void) {{ return 42; }}");
        capped(desk.compile("padded.o", "-c", &source), CAPS, "link padded.o")
    };
    padded("127 << 20").says(0, &[]);
    padded("129 << 20").says(126, &["past a limit", "128 MiB of padding"]);

    capped(&desk, CAPS, "diff /dev/zero /dev/zero").says(125, &["limit of 256 MiB"]);
    capped(&desk, CAPS, "trace --calls --prototypes /dev/zero large").says(125, &["16 MiB"]);
}

#[test]
fn segments() {
    let desk = Desk::new();
    let run = |count: u32| {
        let load = segment(PT_LOAD, 0, 0x1_0000, 0x1_1000, 0x1_1000);
        let start = header(2, 0x1_0000 + 52 + 32 * count, count);
        desk.write("program", [start, load.repeat(count as usize), EXIT.into()].concat());
        capped(&desk, CAPS, "./program")
    };
    run(2048).says(42, &[]);
    run(2049).says(126, &["2049 program headers"]);
}

#[test]
fn tables() {
    let desk = Desk::new();
    let with_entries = |count| {
        let mut file = Handmade::new();
        (2..count).for_each(|_| _ = file.tag(DT_BIND_NOW, 0));
        run(&desk, &mut file)
    };
    with_entries(65_536).says(42, &[]);
    with_entries(65_537).says(126, &["past a limit", "65536 dynamic entries"]);

    let with_relocations = |count: u32| {
        let mut file = Handmade::new();
        file.tag(DT_REL, 0x1000).tag(DT_RELSZ, 8 * count).size = 0x1000 + 8 * count;
        stretch(desk.write("program", file.finish()), "program", file.size.into());
        capped(&desk, CAPS, "./program")
    };
    with_relocations(1 << 22).says(42, &[]);
    with_relocations((1 << 22) + 1).says(126, &["past a limit", "4194304 relocations"]);
    with_relocations(1 << 25).says(126, &["past a limit"]);
}

#[test]
fn names_and_hash_chains() {
    let desk = Desk::new();
    let long = |len| "x".repeat(len);
    run(&desk, &mut with_chain(&long(1 << 20), "b", straight(1))).says(42, &[]);
    run(&desk, &mut with_chain(&long((1 << 20) + 1), "b", straight(1))).says(126, &["overlong"]);
    run(&desk, Handmade::new().name(DT_NEEDED, &long(2 << 20))).says(126, &["more than 1 MiB"]);

    let mut repeats = Handmade::new();
    let name = repeats.string(&long(1 << 20));
    (0..257).for_each(|_| _ = repeats.tag(DT_NEEDED, name));
    stretch(desk.write("program", repeats.finish()), "program", 1 << 30);
    capped(&desk, CAPS, "./program").says(126, &["limit of 256 MiB"]);

    run(&desk, &mut with_chain("a", &long(1 << 20), straight(16_384))).says(42, &[]);
    run(&desk, &mut with_chain("a", "b", straight(16_385))).says(126, &["more than 16384"]);
    let mut slow = with_chain(&long(1 << 19), &long(1 << 20), straight(16_384));
    run(&desk, &mut slow).says(126, &["past a limit"]);
}

#[test]
fn a_search_for_libraries() {
    let desk = Desk::new();
    let folders = |count| Vec::from_iter((0..count).map(|n| format!("/no/{n}"))).join(":");
    let run_with = |path: &str, tag, missing: u32| {
        let mut file = Handmade::new();
        (0..missing).for_each(|n| _ = file.name(tag, &format!("lib{n}.so")));
        run(&desk, file.name(DT_RUNPATH, path))
    };
    let run = run_with(&folders(4096), DT_NEEDED, 1).says(127, &["lib0.so", "/no/63, and 40"]);
    assert!(run.stderr.len() < 2000, "{}", run.stderr);
    run_with(&folders(4097), DT_NEEDED, 1).says(126, &["past a limit", "4096 folders"]);
    run_with(&folders(100), DT_NEEDED, 60_000).says(127, &["more than 256 libraries"]);
    const DT_AUXILIARY: u64 = 0x7fff_fffd;
    run_with(&folders(100), DT_AUXILIARY, 60_000).says(126, &["more than 256 libraries"]);
}

#[test]
fn the_number_and_depth_of_libraries() {
    let desk = Desk::new();
    let needing = |numbers: &[u32]| {
        let mut file = Handmade::new();
        numbers.iter().for_each(|number| _ = file.name(DT_NEEDED, &format!("./{number}")));
        file.finish()
    };
    (0..16_384).for_each(|number| _ = desk.write(&number.to_string(), needing(&[number + 1])));
    capped(&desk, CAPS, "./0").says(126, &["./1025 is past a limit", "1024 libraries"]);
    // The last now needs the first.
    capped(desk.write("1024", needing(&[1])), CAPS, "./0").says(42, &[]);

    desk.write("16382", needing(&[]));
    let needing_all = |last: u32| desk.write("0", needing(&Vec::from_iter(1..=last)));
    capped(needing_all(16_382), CAPS, "./0").says(42, &[]);
    capped(needing_all(16_383), CAPS, "./0").says(126, &["library number 16384", "the limit"]);
}

#[test]
fn the_time_limit_interrupts_the_loader() {
    const GLOBAL_IN_A_SECTION: u32 = 0x1_0010;
    let desk = Desk::new();

    // Each of many symbols is looked for along the longest chain.
    let mut lookups = Handmade::new();
    let (wanted, other, field) = (lookups.string("a"), lookups.string("b"), lookups.put([0; 4]));
    let (chain, count) = (16_384, 500_000);
    let name = |index| if index <= chain { other } else { wanted };
    lookups.table(DT_SYMTAB, (0..=chain + count).flat_map(|index| [name(index), 0, 0, WEAK]));
    lookups.table(DT_HASH, [1, chain + 1, 1, 0].into_iter().chain(straight(chain)));
    lookups.table(DT_REL, (1..=count).flat_map(|it| [field, (chain + it) << 8 | R_386_32]));
    desk.write("lookups", lookups.tag(DT_RELSZ, 8 * count).finish());

    // Each of many libraries is in the last of many folders.
    let mut searches = Handmade::new();
    for name in (0..8000).map(|number| format!("lib{number}.so")) {
        desk.write(&name, Handmade::new().finish());
        searches.name(DT_NEEDED, &name);
    }
    let folders = String::from_iter((1..4096).map(|number| format!("/no/{number}:"))) + ".";
    desk.write("searches", searches.name(DT_RUNPATH, &folders).finish());

    // A large variable is copied again and again.
    let with_variable = || {
        let mut file = Handmade::new();
        let name = file.string("large");
        file.table(DT_SYMTAB, [0, 0, 0, 0, name, 1 << 20, 16 << 20, GLOBAL_IN_A_SECTION]);
        file.table(DT_HASH, [1, 2, 1, 0, 0]).size = 17 << 20;
        file
    };
    let mut copies = with_variable();
    copies.name(DT_NEEDED, "./original").tag(DT_RELSZ, 8 * 100_000);
    copies.table(DT_REL, [1 << 20, 1 << 8 | R_386_COPY].repeat(100_000));
    for (name, mut file) in [("original", with_variable()), ("copies", copies)] {
        stretch(desk.write(name, file.finish()), name, file.size.into());
    }

    let starter = "int main(int n, char **words) { execv(words[1], words + 1); }";
    desk.compile("starter", "-w", starter);
    let said = ["timed out after 1 s, in jmpslot's loader", "raise --timeout"];
    for name in ["lookups", "searches", "copies"] {
        std::fs::set_permissions(desk.path(name), PermissionsExt::from_mode(0o755)).unwrap();
        let run = capped(&desk, CAPS, &format!("--timeout 1 ./{name}")).says(124, &said);
        assert_eq!(run.stderr.lines().count(), 1, "{}", run.stderr);
        capped(&desk, CAPS, &format!("link --timeout 1 ./{name}")).says(126, &said);
        // `execve` needs room for a second address space.
        capped(&desk, "ulimit -t 20", &format!("--timeout 1 ./starter ./{name}"))
            .says(124, &["timed out"]);
    }
}

#[test]
fn cycles_end() {
    let desk = Desk::new();
    for links in [vec![1], vec![2, 3, 1], vec![2, 3, 4, 5, 3]] {
        run(&desk, &mut with_chain("a", "b", links.into_iter())).says(42, &[]);
    }

    // In each list the second entry steps back to the first.
    let back = |bytes: u32| bytes.wrapping_neg();
    let definitions = [1, 0x1_0002, 0, 8, 20, 1, 0x1_0003, 0, 8, back(20)];
    let files = [0x1_0001, 0, 32, 16, 0x1_0001, 0, 16, back(16), 0, 0x2_0000, 0, 0];
    let versions = [0x1_0001, 0, 16, 0, 0, 0x2_0000, 0, 16, 0, 0x3_0000, 0, back(16)];
    for (tag, list) in
        [(DT_VERDEF, &definitions[..]), (DT_VERNEED, &files), (DT_VERNEED, &versions)]
    {
        let mut file = Handmade::new();
        // The file is large enough for the names that this reads.
        file.table(tag, list.iter().copied()).put([0; 1 << 16]);
        run(&desk, file.tag(DT_STRTAB, 0x1000)).says(126, &["32768 versions, or a cycle"]);
    }

    symlink("loop", desk.path("loop")).unwrap();
    capped(&desk, CAPS, "./loop").says(127, &["./loop"]);
    run(&desk, Handmade::new().name(DT_NEEDED, "./loop")).says(127, &["./loop"]);
    std::fs::create_dir_all(desk.path("root/lib")).unwrap();
    symlink("/lib/loop", desk.path("root/lib/loop")).unwrap();
    capped(&desk, CAPS, "-L ./root /lib/loop").says(127, &["/lib/loop"]);
    capped(desk.write("script", "#!./script\n"), CAPS, "./script").says(126, &["5 scripts"]);
}

#[test]
fn a_guest_that_takes_everything_gets_linuxs_error_and_goes_on() {
    let desk = Desk::new();
    desk.compile("greedy", "", include_str!("fixtures/greedy.c"));
    let takes = |caps: &str, what: &str, errors: &str| {
        capped(&desk, caps, &format!("./greedy {what}")).prints(&format!("{what}: {errors}"));
    };
    takes(CAPS, "memory", "ENOMEM ENOMEM ENOMEM ENOMEM ENOMEM works");
    takes(CAPS, "mappings", "ENOMEM");
    takes(CAPS, "threads", "EAGAIN");
    takes("ulimit -t 20; ulimit -n 64", "descriptors", "EMFILE EMFILE EMFILE EMFILE refused works");

    // The host may allow fewer.
    let run = capped(&desk, "ulimit -t 60", "./greedy threads count").says(0, &[]);
    let count: u32 = run.stdout.strip_prefix("threads: EAGAIN at ").unwrap().parse().unwrap();
    assert!((100..=8192).contains(&count), "{count}");
}
