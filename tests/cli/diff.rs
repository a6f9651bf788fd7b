use std::fs;

use crate::support::{Desk, Run};

/// Every kind of entry in version 1 of the format. It must never change.
const VERSION_1: &str = include_str!("fixtures/snapshot-v1.json");

const PROGRAM: &str =
    "#include <stdlib.h>\nint a(void), b(void); int main(void) { return rand() + a() + b(); }";
const LINK: &str = "-L. -Wl,--no-as-needed,-rpath,'$ORIGIN'";
const LIB_A: &str = "int table[9], *entry = table + 1; static int fast(void) { return 0; }
    static void *choose(void) { return fast; } int a(void) __attribute__((ifunc(\"choose\")));";

fn desk() -> Desk {
    let desk = Desk::new();
    desk.compile("liba.so", "-shared -fPIC", LIB_A)
        .compile("libb.so", "-shared -fPIC", "int b(void) { return 0; }")
        .compile("prog", &format!("{LINK} -la -lb"), PROGRAM);
    desk.write("a.json", desk.run("link --json prog").says(0, &[]).stdout);
    desk
}

/// What `diff` says of a.json and a new snapshot.
fn changes(desk: &Desk, words: &str) -> String {
    desk.write("b.json", desk.run(&format!("link --json {words}")).stdout);
    let run = desk.run("diff a.json b.json");
    assert_eq!(run.status, i32::from(!run.stdout.is_empty()), "{run:#?}");
    run.stdout
}

#[test]
fn a_snapshot_is_the_same_from_anywhere() {
    let desk = desk();
    let first = String::from_utf8(desk.read("a.json")).unwrap();
    desk.build("mkdir -p far/away; cp prog liba.so libb.so far/away");
    std::os::unix::fs::symlink(desk.sysroot.root(), desk.path("root")).unwrap();
    desk.run("link --json --aslr 7 -L ./root far/away/prog").prints(&first);
    let elsewhere = ["link", "--json", "--cpu", "unicorn", "../../prog"];
    Run::of(desk.command().current_dir(desk.path("far/away")).args(elsewhere)).prints(&first);
    for folder in [desk.root(), desk.sysroot.root()] {
        assert!(!first.contains(folder.file_name().unwrap().to_str().unwrap()), "{first}");
    }
    for line in [
        r#"{"from":"liba.so","symbol":"table","version":null,"type":"R_386_32","to":"liba.so","offset":4}"#,
        r#""to":"liba.so","offset":0,"ifunc":{"object":"liba.so","symbol":"fast","offset":0}}"#,
        r#"{"name":"liba.so","path":"$ORIGIN/liba.so","#,
    ] {
        assert!(first.contains(line), "no {line} in:\n{first}");
    }
    assert_eq!(changes(&desk, "prog"), "");
}

#[test]
fn a_preload_is_two_lines() {
    let desk = desk();
    desk.compile("libpre.so", "-shared -fPIC", "int rand(void) { return 4; }");
    assert_eq!(
        changes(&desk, "--preload ./libpre.so prog"),
        "libpre.so is now loaded, for prog (found by preload)\nrand now comes from libpre.so, was libc.so.6 (for prog)\n"
    );
    assert!(desk.run("diff b.json a.json").stdout.starts_with("libpre.so is no longer loaded\n"));
}

#[test]
fn a_rebuild_that_moves_everything_is_no_change_or_one_line() {
    let desk = desk();
    let padded = format!("char pad[5000] = {{1}}; int filler(int x) {{ return x * x; }} {LIB_A}");
    desk.compile("liba.so", "-shared -fPIC", &padded);
    assert_eq!(changes(&desk, "prog"), "");

    desk.write(
        "a.json",
        desk.compile("liba.so", "-shared -fPIC -s", LIB_A).run("link --json prog").stdout,
    );
    desk.compile("liba.so", "-shared -fPIC -s", &padded);
    assert_eq!(
        changes(&desk, "prog"),
        "only offsets differ in the code chosen for 1 IFUNC of liba.so\n"
    );
}

#[test]
fn orders_versions_addends_and_gaps_are_put_in_words() {
    let desk = desk();
    desk.write("b.map", "B_2 { global: *; };")
        .compile("liba.so", "-shared -fPIC", &LIB_A.replace("+ 1", "+ 2"))
        .compile("libb.so", "-shared -fPIC -Wl,--version-script,b.map", "int b(void) { return 0; }")
        .compile("next", &format!("{LINK} -lb -la"), &PROGRAM.replace("rand()", "random()"));
    let expected = [
        "the program is now next, was prog",
        "next now needs libb.so, liba.so, libc.so.6, was liba.so, libb.so, libc.so.6",
        "the order of lookup is now libb.so, liba.so; was liba.so, libb.so",
        "the order of initialisation is now liba.so, libb.so; was libb.so, liba.so",
        "libb.so now defines version B_2",
        "next now needs version B_2 of libb.so",
        "b is now asked for with version B_2, was no version (for next)",
        "table is now used at offset +0x8, was +0x4 (for liba.so)",
        "next no longer refers to rand",
        "next now refers to random",
    ];
    assert_eq!(changes(&desk, "next").lines().collect::<Vec<_>>(), expected);

    fs::remove_file(desk.path("libb.so")).unwrap();
    let gaps = changes(&desk, "prog");
    for line in
        ["library libb.so, needed by prog, is now missing", "b now comes from nowhere, was libb.so"]
    {
        assert!(gaps.contains(line), "no {line} in:\n{gaps}");
    }
    assert!(!gaps.contains("IFUNC"), "{gaps}");
}

#[test]
fn version_1_is_read_however_it_was_saved() {
    let desk = Desk::new();
    desk.write("a.json", VERSION_1);
    let marked = format!("\u{feff}\r\n{}\r\n", VERSION_1.replace('\n', "\r\n\r\n"));
    let wide =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    let forms: [Vec<u8>; 5] = [
        marked.clone().into(),
        wide(&marked, u16::to_le_bytes),
        wide(&marked, u16::to_be_bytes),
        wide(VERSION_1, u16::to_le_bytes),
        VERSION_1.replace("\"found_by\"", "\"later\":1,\"found_by\"").into(),
    ];
    for form in forms {
        desk.write("b.json", form).run("diff a.json b.json").prints("");
    }

    desk.write("b.json", VERSION_1.replace("R_386_COPY", "R_386_\\u001b[2J"));
    let input = fs::File::open(desk.path("b.json")).unwrap();
    let run = Run::of(desk.command().args(["diff", "a.json", "-"]).stdin(input)).says(1, &[]);
    assert_eq!(run.stdout, "stdout is now bound by R_386_\\u{1b}[2J, was R_386_COPY (for prog)\n");
}

#[test]
fn a_bad_file_gives_125_with_the_cure() {
    let desk = Desk::new();
    desk.write("a.json", VERSION_1);
    let cure = "jmpslot link --json";
    let cases = [
        (String::new(), ["it is empty", cure]),
        ("Objects, each".into(), ["line 1", cure]),
        ("{}".into(), ["\"format\"", cure]),
        ("[".repeat(100_000), ["is not a snapshot", cure]),
        (VERSION_1[..VERSION_1.len() / 2].into(), ["EOF", cure]),
        (VERSION_1.replace("\"bindings\"", "\"other\""), ["missing field `bindings`", cure]),
        (r#"{"format": "jmpslot-link", "version": 2}"#.into(), ["version 2", "newer jmpslot"]),
    ];
    for (text, phrases) in cases {
        desk.write("b.json", text)
            .run("diff a.json b.json")
            .says(125, &phrases)
            .says(125, &["b.json"]);
    }
    desk.run("diff absent.json a.json").says(125, &["cannot read \"absent.json\"", cure]);
}
