//! The trace's formats, and what becomes of its output.

use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::process::{Command, Stdio};

use serde_json::Value;

use crate::support::{Desk, HELLO, Run};

/// Four processes that each make calls with long arguments.
const FAMILY: &str = r#"#include <stdio.h>
    #include <string.h>
    #include <sys/wait.h>
    #include <unistd.h>
    #define FIVE(x) x, x, x, x, x
    int main(void) { char text[64] = {0}; memset(text, 1, 63); fork(); fork();
        for (int i = 0; i < 100; i++) snprintf(NULL, 0, "%s%s%s%s%s%s%s%s%s%s%s%s%s%s%s%s%s%s%s%s%s%s%s%s%s", FIVE(FIVE(text)));
        while (wait(NULL) > 0); }"#;

#[test]
fn the_long_lines_of_children_do_not_mix_in_a_pipe() {
    let desk = Desk::new();
    let trace = desk
        .compile("family", "-fno-builtin", FAMILY)
        .run("trace --calls --format jsonl ./family")
        .says(0, &[])
        .stderr;
    let long = trace.lines().filter(|line| line.len() > 4096);
    assert_eq!(long.filter(|line| serde_json::from_str::<Value>(line).is_ok()).count(), 400);
}

#[test]
fn a_file_for_perfetto_is_one_json_array_with_matched_slices() {
    let desk = Desk::new();
    desk.compile("family", "-fno-builtin", FAMILY)
        .run("trace --calls --syscalls --format perfetto -o out ./family")
        .says(0, &[]);
    let all: Vec<Value> = serde_json::from_slice(&desk.read("out")).unwrap();
    let count = |name: &str, phase: &str| {
        all.iter().filter(|it| it["name"] == name && it["ph"] == phase).count()
    };
    assert_eq!(
        [count("snprintf", "B"), count("snprintf", "E"), count("syscall exit_group", "X")],
        [400, 400, 4]
    );
    assert!(all.iter().all(|it| it["ts"].is_number() && it["pid"].is_u64() && it["tid"].is_u64()));
}

#[test]
fn a_closed_pipe_or_a_full_disk_is_one_error() {
    let desk = Desk::new();
    desk.compile("family", "-fno-builtin", FAMILY);
    let mut command = desk.command();
    command
        .args("trace --calls -o /dev/stdout ./family".split(' '))
        .stdout(Stdio::piped())
        .stderr(Stdio::piped());
    let mut child = command.spawn().unwrap();
    assert!(
        BufReader::new(child.stdout.take().unwrap())
            .lines()
            .any(|line| line.unwrap().starts_with("[pid"))
    );
    let errors = String::from_utf8(child.wait_with_output().unwrap().stderr).unwrap();
    assert!(
        errors.lines().count() == 1 && errors.contains("cannot write the trace: Broken pipe"),
        "{errors}"
    );

    // Linux has a device that is always full.
    if File::open("/dev/full").is_ok() {
        let run =
            desk.run("trace -o /dev/full ./family").says(125, &["No space left", "make room"]);
        assert_eq!(run.stderr.lines().count(), 1);
    }
}

#[test]
fn an_interrupted_trace_is_whole() {
    let desk = Desk::new();
    desk.compile(
        "spin",
        "",
        "#include <unistd.h>\nint main(void) { write(1, \"!\", 1); for (;;) getppid(); }",
    );
    let mut child = desk
        .command()
        .args("trace --calls --format perfetto -o out ./spin".split(' '))
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    child.stdout.take().unwrap().read_exact(&mut [0]).unwrap();
    // A shell starts its background jobs with SIGINT ignored.
    rustix::process::kill_process(
        rustix::process::Pid::from_child(&child),
        rustix::process::Signal::TERM,
    )
    .unwrap();
    child.wait().unwrap();
    let all: Vec<Value> = serde_json::from_slice(&desk.read("out")).unwrap();
    assert_eq!(all.last().unwrap()["args"]["signal"], "SIGTERM");
}

#[test]
fn only_a_terminal_gets_colour_and_no_color_forbids_it() {
    let desk = Desk::new();
    desk.compile("hello", "", HELLO);
    let on_terminal = |no_color: &str| {
        let mut python = Command::new("python3");
        python.args([
            "-c",
            "import pty, sys; pty.spawn(sys.argv[1:])",
            env!("CARGO_BIN_EXE_jmpslot"),
            "trace",
            "-L",
        ]);
        python
            .arg(desk.sysroot.root())
            .arg(desk.path("hello"))
            .env("TERM", "xterm")
            .env("NO_COLOR", no_color);
        let shown = Run::of(&mut python).stdout;
        assert!(shown.contains("puts@GLIBC_2.0"), "{shown}");
        shown
    };
    assert!(on_terminal("").contains('\x1b'));
    assert!(!on_terminal("1").contains('\x1b'));
    assert!(!desk.run("trace ./hello").stderr.contains('\x1b'));
}

#[test]
fn no_format_passes_on_a_guests_escapes() {
    let desk = Desk::new();
    desk.compile(
        "plain",
        "",
        "#include <stdio.h>\nint main(void) { puts(\"\\033[2J\\302\\233<b>\"); }",
    );
    let name = "\x1b[2J\u{9b}<blink>";
    std::fs::rename(desk.path("plain"), desk.path(name)).unwrap();
    for format in ["-c", "--format text", "--format jsonl", "--format perfetto", "--format html"] {
        let trace =
            desk.run(&format!("trace --calls {format} ./{name}")).says(0, &["blink>"]).stderr;
        assert!(!trace.contains(['\x1b', '\u{9b}']), "{format}");
        assert!(!(format.ends_with("html") && trace.contains("<blink>")));
    }
}

/// What fixtures/drive.js sees of the page in the file `page.html`.
fn browse(desk: &Desk) -> Value {
    let page = String::from_utf8(desk.read("page.html")).unwrap();
    let driver = format!("<script>{}</script></head>", include_str!("fixtures/drive.js"));
    desk.write("driven.html", page.replacen("</head>", &driver, 1));
    let mut chromium = Command::new(std::env::var_os("CHROMIUM").unwrap_or("chromium".into()));
    chromium.args([
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-sync",
    ]);
    chromium.args(["--disable-background-networking", "--disable-component-update", "--dump-dom"]);
    chromium.args(rustix::process::geteuid().is_root().then_some("--no-sandbox"));
    chromium.arg(format!("--user-data-dir={}", desk.path("profile").display()));
    let run = Run::of(chromium.arg(desk.path("driven.html")));
    let (_, seen) =
        run.stdout.split_once("<body>SEEN ").unwrap_or_else(|| panic!("{}", run.stderr));
    let mut parts = seen.split(' ').next().unwrap().split('%');
    let mut json = parts.next().unwrap().as_bytes().to_vec();
    for part in parts {
        json.push(u8::from_str_radix(&part[..2], 16).unwrap());
        json.extend(part[2..].bytes());
    }
    serde_json::from_slice(&json).unwrap()
}

#[test]
fn the_page_steps_and_searches_through_100_000_events() {
    let desk = Desk::new();
    desk.compile("many", "-fno-builtin", "#include <stdio.h>\n#include <stdlib.h>
        int main(void) { volatile int sink; for (int i = 0; i < 50000; i++) sink = abs(i); puts(\"</plaintext></script><img src=x>\"); }");
    desk.run("trace --calls --format html -o page.html ./many").says(0, &[]);
    let seen = browse(&desk);
    let text = |key: &str| seen[key].to_string();
    let count: u32 = seen["count"].as_str().unwrap().split(' ').next().unwrap().parse().unwrap();
    assert!(count > 100_000 && seen["elements"].as_u64() < Some(500), "{seen:#}");
    assert!(
        text("objects").contains("\"many\"") && text("objects").contains("\"libc.so.6\""),
        "{seen:#}"
    );
    assert!(text("last").contains(" exit 0"), "{seen:#}");
    assert!(
        seen["before"].as_array().unwrap().len() == 1 && text("before").contains("unbound"),
        "{seen:#}"
    );
    assert!(
        text("after").contains("lazy libc.so.6") && text("story").contains("called from main+"),
        "{seen:#}"
    );
    assert!(text("found").contains("</script><img src=x>") && seen["images"] == 0, "{seen:#}");
}
