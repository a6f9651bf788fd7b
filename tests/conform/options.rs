//! Reports, filters, limits and the exported suite.

use std::fs;
use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};

use crate::{BUILTIN, DIRECT, JMPSLOT, Report, conform, text, tiny_loader};

/// Runs the sound twin of a refusal with jmpslot, and `script` in place of the broken one.
fn on_broken(script: &str) -> String {
    format!("case {{}} in *.broken/*) {script};; *) {BUILTIN};; esac")
}

#[test]
fn a_failure_gives_the_rule_and_both_values() {
    let command = format!("TINY_FAULT=copy_short {DIRECT}");
    conform(&["--loader", &command, "--interpreter", text(&tiny_loader()), "copy/whole"]).says(
        1,
        &[
            "FAIL  copy/whole (spec)\n      rule:     All st_size bytes are copied\n",
            "expected: the last word = 0x33333333\n",
            "came:     the last word = 0xa5333333\n",
        ],
    );
}

#[test]
fn the_proof_counts_among_other_output_and_only_with_status_0() {
    let noisy = format!("echo booting; {BUILTIN} | awk '{{ printf \"%s\\r\\nlog\\n\", $0 }}'");
    conform(&["--loader", &noisy, "start/library"]).says(0, &["1 passed"]);
    conform(&["--loader", &format!("{BUILTIN}; echo why >&2; exit 3"), "start/library"])
        .says(1, &["exit status 3", "stderr:   why"]);
}

#[test]
fn only_a_clean_refusal_counts() {
    let verdict = |script| conform(&["--loader", &on_broken(script), "refuse/bad-magic"]);
    verdict("exit 1").says(0, &["1 passed"]);
    verdict("exit 0").says(1, &["expected: a refusal", "exit status 0"]);
    verdict("kill -s SEGV $$").says(1, &["death by signal 11"]);
    verdict("sh -c 'kill -s SEGV $$'; exit $?").says(1, &["death by signal 11"]);
    verdict("echo 'refuse/bad-magic: started'; exit 1").says(1, &["the line \"started\""]);
}

#[test]
fn filters_choose_by_name_group_glob_and_standard() {
    let listed = |filters: &[&str]| -> Vec<String> {
        let report = conform(&[&["--list"], filters].concat()).says(0, &[]);
        report.stdout.lines().map(|line| line.split(' ').next().unwrap().into()).collect()
    };
    assert_eq!(listed(&["reloc/32", "start/pie"]), ["start/pie", "reloc/32"]);
    assert_eq!(listed(&["copy", "--only", "gnu"]), ["copy/grown"]);
    assert_eq!(listed(&["*/relr-*", "--skip", "*bitmap*"]), ["table/relr-address"]);
    conform(&["--list", "relocs"]).says(125, &["no case matches \"relocs\""]);
    conform(&["--list", "ifunc", "--only", "spec"]).says(125, &["leave no case"]);
}

#[test]
fn wrong_usage_is_125() {
    conform(&[]).says(125, &["--loader"]);
    conform(&["--loader", "true"]).says(125, &["has no {}"]);
    conform(&["--loader", "{}", "--timeout", "0"]).says(125, &["above 0"]);
    conform(&["--loader", "{}", "--interpreter", &"x".repeat(5000)]).says(125, &["PT_INTERP"]);
    conform(&["--loader", "{}", "--expected-failures", "/dev/zero"]).says(125, &["too large"]);
}

/// A command that never ends, and whose child holds a named pipe in `folder` open.
fn lingering(folder: &Path) -> String {
    format!("exec 3>'{0}/held'; sleep 600 & : >'{0}/ready'; wait; : {{}}", text(folder))
}

/// Makes that pipe, and returns a reader that ends once nothing holds it.
fn holders(folder: &Path) -> std::thread::JoinHandle<Vec<u8>> {
    let pipe = folder.join("held");
    Report::of(Command::new("mkfifo").arg(&pipe)).says(0, &[]);
    std::thread::spawn(move || fs::read(pipe).unwrap())
}

fn wait_until(what: &str, is_done: impl Fn() -> bool) {
    let start = Instant::now();
    while !is_done() {
        assert!(start.elapsed() < Duration::from_secs(60), "never: {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}

#[test]
fn a_time_out_ends_all_that_the_command_started() {
    let folder = tempfile::tempdir().unwrap();
    let reader = holders(folder.path());
    conform(&["--loader", &lingering(folder.path()), "--timeout", "2", "start/pie"])
        .says(1, &["no end within 2 s"]);
    wait_until("the command's child ends", || reader.is_finished());
}

#[test]
fn the_command_does_not_outlive_jmpslot() {
    let folder = tempfile::tempdir().unwrap();
    let reader = holders(folder.path());
    let mut jmpslot = Command::new(JMPSLOT)
        .args(["conform", "--loader", &lingering(folder.path()), "--timeout", "600", "start/pie"])
        .env("TMPDIR", folder.path())
        .spawn()
        .unwrap();
    wait_until("the command starts", || folder.path().join("ready").exists());
    jmpslot.kill().unwrap();
    jmpslot.wait().unwrap();
    wait_until("the command's child ends", || reader.is_finished());
}

#[test]
fn endless_output_is_cut_short() {
    conform(&["--loader", "yes {}", "--timeout", "60", "start/pie"]).says(1, &["MiB of output"]);
}

#[test]
fn expected_failures_read_the_same_however_they_were_saved() {
    let folder = tempfile::tempdir().unwrap();
    let list = folder.path().join("list");
    let with = |bytes: &[u8], command| {
        fs::write(&list, bytes).unwrap();
        conform(&[
            "--loader",
            command,
            "--expected-failures",
            text(&list),
            "start/pie",
            "start/fixed",
        ])
    };
    let plain = "start/pie # why\r\n\r\n# größe\r\n  start/fixed\r\nreloc/32";
    for contents in [plain.to_owned(), format!("\u{feff}{plain}")] {
        let wide = |unit: fn(u16) -> [u8; 2]| contents.encode_utf16().flat_map(unit).collect();
        for bytes in [contents.clone().into_bytes(), wide(u16::to_le_bytes), wide(u16::to_be_bytes)]
        {
            with(&bytes, "true {}").says(0, &["0 passed, 0 failed, 2 failed as expected"]);
        }
    }
    with(b"start/pie\n", BUILTIN).says(1, &["XPASS start/pie", "1 passed unexpectedly"]);
    with(b"\nstart/pi\n", BUILTIN).says(125, &["line 2", "\"start/pi\""]);

    conform(&["--loader", "true {}", "--save-failures", text(&list), "start/pie"]).says(1, &[]);
    assert_eq!(fs::read_to_string(&list).unwrap(), "start/pie\n");
}

#[test]
fn the_junit_report_is_xml_with_each_kind_of_outcome() {
    const SHOW: &str = "import sys, xml.etree.ElementTree as xml
suite = xml.parse(sys.argv[1]).getroot()[0]
print(*(suite.get(name) for name in ('tests', 'failures', 'skipped')))
for case in suite: print(case.get('name'), *(f'{child.tag} {child.text}' for child in case))";
    let folder = tempfile::tempdir().unwrap();
    let [list, report] = ["list", "report.xml"].map(|name| folder.path().join(name));
    fs::write(&list, "start/at-entry\nstart/fixed").unwrap();
    let command = format!(
        r#"case {{}} in */at-*) printf '<&"\033\377\357\277\277' >&2;; *) {BUILTIN};; esac"#
    );
    let files = ["--expected-failures", text(&list), "--junit", text(&report)];
    let cases = ["start/fixed", "start/pie", "start/at-entry", "start/at-pagesz"];
    conform(&[&["--loader", &command], &files[..], &cases].concat()).says(1, &[]);
    Report::of(Command::new("python3").args(["-X", "utf8", "-c", SHOW]).arg(report)).says(
        0,
        &[
            "4 2 1\nstart/fixed failure None\nstart/pie\nstart/at-entry skipped None\n",
            "start/at-pagesz failure expected: the line",
            "stderr:   <&\"\\u{1b}\\xff",
        ],
    );
}

#[test]
fn a_temporary_folder_may_have_any_name() {
    let folder = tempfile::Builder::new().prefix("it's a $b").tempdir().unwrap();
    let mut command = Command::new(JMPSLOT);
    command
        .args(["conform", "--loader", BUILTIN, "search/library-path"])
        .env("TMPDIR", folder.path());
    Report::of(&mut command).says(0, &["1 passed"]);
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 0);
}

#[test]
fn the_exported_suite_gives_the_same_verdicts_after_a_move() {
    let (folder, loader) = (tempfile::tempdir().unwrap(), tiny_loader());
    let [first, moved] = ["first", "moved"].map(|name| folder.path().join(name));
    let export = || conform(&["--export", text(&first), "--interpreter", text(&loader)]);
    export().says(0, &[]);
    export().says(125, &["is not empty"]);
    fs::rename(&first, &moved).unwrap();
    let run = |args: &[&str]| Report::of(Command::new("sh").arg(moved.join("run.sh")).args(args));

    let report = run(&[DIRECT]).says(1, &[]);
    let mut failed: Vec<_> = report
        .stdout
        .lines()
        .filter_map(|line| line.strip_prefix("FAIL ")?.split(' ').next())
        .collect();
    let list = include_str!("failures/tiny.txt");
    let mut listed: Vec<_> =
        list.lines().filter(|line| line.starts_with(char::is_alphabetic)).collect();
    failed.sort();
    listed.sort();
    assert_eq!(failed, listed);

    run(&[DIRECT, "copy"]).says(0, &["9 passed, 0 failed"]);
    for command in ["true {}", "false {}", "cat {}"] {
        run(&[command, "*/missing-*"]).says(1, &["\n0 passed, 3 failed"]);
    }
    run(&["true"]).says(125, &["usage"]);
    run(&[DIRECT, "absent"]).says(125, &["no case matches"]);
}
