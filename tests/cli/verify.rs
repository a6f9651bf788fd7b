//! `verify`, shown to name the word that each fault of the tiny loader spoils.

use std::path::Path;

use goblin::elf::Elf;
use jmpslot_testkit::{TinyLoader, compile};

use crate::support::{Desk, HELLO, Run};

const BUILD: &str = r#"
    flags="-O1 -nostdlib -fno-stack-protector specimen.c -L. -Wl,--no-as-needed,-rpath,\$ORIGIN"
    library() { name=$1; shift; $CC -fPIC -shared $flags "$@" -Wl,-soname,lib$name.so -o lib$name.so; }
    echo 'V1 { versioned; }; V2 { versioned; } V1;' > versions
    library deep -DDEEP
    library first -DFIRST -ldeep -Wl,--version-script,versions
    library second -DSECOND -lfirst -Wl,-z,notext,-z,now
    library eager -DEAGER -lfirst -Wl,-z,now
    library preload -DPRELOAD
    $CC -fPIC -shared $flags -DFIRST -ldeep -Wl,--version-script,versions,-soname,libfirst.so \
        -fuse-ld=lld -Wl,--pack-dyn-relocs=relr,-rpath,\$ORIGIN/.. -o packed/libfirst.so
    $CC -fno-pie -no-pie $flags -lfirst -lsecond -leager -Wl,-z,lazy -o specimen
    $CC -fPIE -pie $flags -lfirst -lsecond -leager -Wl,-z,lazy -o movable
"#;

fn specimen() -> Desk {
    let desk = Desk::new();
    desk.write("specimen.c", include_str!("fixtures/specimen.c"));
    std::fs::create_dir(desk.path("packed")).unwrap();
    compile(BUILD, &desk.sysroot, desk.root()).unwrap();
    let tiny = TinyLoader::build(Path::new(env!("CARGO_TARGET_TMPDIR"))).unwrap();
    std::fs::copy(tiny, desk.path("tiny-ld.so")).unwrap();
    desk
}

fn verify(desk: &Desk, words: &str) -> Run {
    desk.run(&format!("verify --all --interpreter tiny-ld.so --preload ./libpreload.so {words}"))
}

/// How a difference at a symbol, or at the slot of one (`name@plt`), starts.
fn place(desk: &Desk, file: &str, name: &str, offset: u64) -> String {
    let bytes = desk.read(file);
    let elf = Elf::parse(&bytes).unwrap();
    let called = |index| elf.dynstrtab.get_at(elf.dynsyms.get(index).unwrap().st_name).unwrap();
    let address = match name.split_once('@') {
        Some((name, _)) => (elf.pltrelocs.iter().chain(&elf.dynrels))
            .find_map(|entry| (called(entry.r_sym) == name).then_some(entry.r_offset)),
        None => (0..elf.dynsyms.len()).find_map(|index| {
            (called(index) == name).then(|| elf.dynsyms.get(index).unwrap().st_value)
        }),
    };
    format!("\n{}+{:#x} (", file.trim_start_matches("packed/"), address.unwrap() + offset)
}

#[track_caller]
fn reports(run: Run, status: i32, phrases: &[&str]) {
    assert_eq!(run.status, status, "{}{}", run.stdout, run.stderr);
    for phrase in phrases {
        assert!(run.stdout.contains(phrase), "no {phrase:?} in:\n{}", run.stdout);
    }
}

#[test]
fn a_sound_loader_raises_no_alarm() {
    let desk = specimen();
    for words in ["specimen", "movable", "--aslr 7 movable", "--library-path packed specimen"] {
        let run = verify(&desk, words);
        assert!(!run.stdout.contains("note:") && !run.stdout.contains("not checked"), "{run:#?}");
        reports(run, 0, &["as they were made: 3\n", "\nno difference\n"]);
    }
    reports(
        desk.run("verify --preload ./libpreload.so specimen"),
        0,
        &["/lib/ld-linux.so.2 loading"],
    );
}

#[test]
fn each_fault_that_shows_in_memory_is_found_at_its_word() {
    let desk = specimen();
    let at = |file, name| place(&desk, file, name, 0);
    let (first, second) = ("libfirst.so", "libsecond.so");
    for fault in TinyLoader::faults().unwrap().iter().filter(|fault| fault.shows_in != "behaviour")
    {
        let (words, wanted) = match &*fault.name {
            "addend_dropped" => ("specimen", at(first, "with_addend")),
            "base_added_twice" => ("specimen", at(first, "relative")),
            "pc32_absolute" => ("specimen", at(second, "displacement")),
            "last_relocation_skipped" => {
                ("specimen", "no instruction of the loader wrote it".into())
            }
            "relr_off_by_one" => (
                "--library-path packed specimen",
                place(&desk, "packed/libfirst.so", "relative", 8),
            ),
            "irelative_not_called" => ("specimen", at(first, "to_local_indirect")),
            "ifunc_not_called" => ("specimen", at(second, "to_indirect")),
            "tls_offset_added" => ("specimen", at(second, "counter@got")),
            "weak_not_zero" => ("specimen", at(first, "to_absent")),
            "lookup_reversed" | "depth_first" => ("specimen", at(second, "to_rival")),
            "own_definition_first" => ("specimen", at(second, "own_shared")),
            "preload_last" => ("specimen", at(second, "to_preloaded")),
            "version_ignored" => ("specimen", at(second, "to_versioned")),
            "bind_now_ignored" => ("specimen", at("libeager.so", "two@plt")),
            "slot_not_rebased" => ("movable", at("movable", "one@plt")),
            "resolver_wrong_symbol" => ("specimen", at("specimen", "one@plt")),
            "resolver_wrong_slot" => ("specimen", at("specimen", "two@plt")),
            "copy_short" | "copy_from_itself" => ("specimen", at("specimen", "message")),
            "bss_not_zeroed" => ("specimen", "the bss is not zero".into()),
            "relro_writable" => ("specimen", "PT_GNU_RELRO\n  found    rw-\n  expected r--".into()),
            "text_writable" => ("specimen", "found    rwx\n  expected r-x".into()),
            other => panic!("say where {other} shows"),
        };
        let run = verify(&desk, &format!("-E TINY_FAULT={} {words}", fault.name));
        assert!(
            run.status == 1 && run.stdout.contains(&wanted),
            "{}: no {wanted:?} in\n{}",
            fault.name,
            run.stdout
        );
    }
}

#[test]
fn a_difference_has_the_entry_the_formula_and_the_writer() {
    let run = verify(&specimen(), "-E TINY_FAULT=addend_dropped specimen");
    reports(
        run,
        1,
        &[
            " of DT_REL, R_386_32 for table, which libfirst.so defines\n  S + A, with S = 0xf7f",
            ", A = 0x8\n  found    0xf7f",
            ", which is A more\n  written by `mov ",
            ", apply",
            "tiny-ld.so\n",
            "\n1 difference\n",
        ],
    );
}

#[test]
fn a_loader_that_crashes_hangs_or_gives_up_gets_a_report() {
    let desk = Desk::new();
    desk.compile("hello", "", HELLO);
    let cases = [
        ("*(volatile int *)8 = 1;", "killed by SIGSEGV: write to 0x00000008"),
        ("for (;;) {}", "timed out after 0.5 s"),
        (r#"__asm__ volatile("int $0x80" : : "a"(29));"#, "timed out after 0.5 s"),
        (r#"__asm__ volatile("int $0x80" : : "a"(1), "b"(9));"#, "exited with status 9"),
    ];
    for (body, phrase) in cases {
        desk.compile(
            "broken.so",
            "-shared -nostdlib -Wl,-e,begin",
            &format!("void begin(void) {{ {body} }}"),
        );
        // It stands in for glibc's, which the program's libc names.
        let run = desk.run("verify --timeout 0.5 --interpreter broken.so hello");
        reports(run, 1, &["the program's entry was never reached", phrase, "not mapped  "]);
    }
}

#[test]
fn a_library_that_is_read_and_not_mapped_is_found() {
    let desk = Desk::new();
    desk.compile(
        "libplain.so",
        "-shared -fPIC -nostdlib",
        "static int x = 1; int *p = &x; int f(void) { return *p; }",
    );
    desk.compile(
        "program",
        "-nostdlib -no-pie -L. -Wl,--no-as-needed,-rpath,. -lplain",
        r#"void _start(void) { __asm__ volatile("int $0x80" : : "a"(1), "b"(0)); }"#,
    );
    desk.compile(
        "reader.so",
        "-O1 -shared -fPIC -nostdlib -Wl,-e,begin",
        include_str!("fixtures/reader.c"),
    );
    let run = desk.run("verify --interpreter reader.so program");
    reports(
        run,
        1,
        &["  0x70000000  ./libplain.so\n", &place(&desk, "libplain.so", "p", 0), "R_386_RELATIVE"],
    );
}

#[test]
fn another_choice_of_file_is_named() {
    let desk = specimen();
    // The tiny loader does not know `;` as a separator.
    let run = verify(&desk, "-E LD_LIBRARY_PATH=absent;packed specimen");
    reports(
        run,
        1,
        &["packed/libfirst.so: their loader took ", "by library_path", "\n1 difference\n"],
    );
}

#[test]
fn symbol_0_may_stand_for_0_or_for_the_base() {
    let desk = specimen();
    desk.compile(
        "libzero.so",
        "-shared -fPIC -nostdlib",
        "char target[8]; char *pointer = target + 5;",
    );
    desk.build("edit_elf libzero.so relocation 1 symbol 0");
    // glibc adds the base, and the tiny loader does not.
    let words = "--preload ./libzero.so specimen";
    reports(desk.run(&format!("verify --preload ./libpreload.so {words}")), 0, &["no difference"]);
    reports(verify(&desk, words), 0, &["no difference"]);
    let run = verify(&desk, &format!("-E TINY_FAULT=addend_dropped {words}"));
    reports(run, 1, &[&place(&desk, "libzero.so", "pointer", 0)]);
}

#[test]
fn a_tls_block_may_lie_in_the_gap_that_alignment_leaves() {
    let desk = Desk::new();
    let library = "__thread int small; int *get(void) { return &small; }";
    let program = "_Alignas(64) __thread char wide[72]; int *get(void); \
                   int main(void) { return *get() + *wide; }";
    desk.compile("libsmall.so", "-fPIC -shared", library);
    desk.compile("program", "-L. -lsmall -Wl,-rpath,'$ORIGIN'", program);
    desk.run("verify ./program").says(0, &[]).shows(&["no difference"]);
}

#[test]
fn a_static_program_is_refused() {
    let desk = Desk::new();
    desk.compile("static", "-static", HELLO).run("verify static").says(126, &["linked statically"]);
}
