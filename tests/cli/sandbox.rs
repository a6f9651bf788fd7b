//! `--sandbox`, on files, processes and servers that each test makes. `fixtures/prisoner.c` makes
//! the attempts.

use std::io::ErrorKind;
use std::net::TcpListener;
use std::os::unix::fs::MetadataExt;
use std::os::unix::net::UnixDatagram;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::Path;
use std::process::Command;
use std::sync::LazyLock;
use std::{env, fs};

use crate::support::{Desk, HELLO, Run};

const SANDBOX: &str = "--sandbox --allow-read ro --allow-write rw";

static BUILT: LazyLock<[Vec<u8>; 4]> = LazyLock::new(|| {
    let desk = Desk::new();
    desk.compile("prisoner", "-w", include_str!("fixtures/prisoner.c"));
    desk.compile("guest", "", "int main(void) {}");
    desk.compile("library.so", "-shared -Wl,-soname,secret/library.so", "");
    desk.compile("needs-secret", "-Wl,--no-as-needed library.so", "int main(void) {}");
    ["prisoner", "guest", "library.so", "needs-secret"].map(|name| desk.read(name))
});

fn prison() -> Desk {
    let desk = Desk::new();
    desk.build(
        "for it in ro ro-too rw secret; do mkdir $it; echo $it > $it/file; done
        ln -s file ro/inside; ln -s loop ro/loop; ln -s file secret/link
        ln -s ../secret/file ro/to-file; ln -s \"$PWD/secret\" ro/to-folder
        cp /usr/bin/true ro/host; echo '#!ro/host' > ro/host-script
        echo '#!secret/guest' > ro/secret-script
        touch prisoner ro/guest secret/guest ro/needs-secret; chmod +x prisoner */guest ro/*-s*",
    );
    let [prisoner, guest, library, needs_secret] = &*BUILT;
    desk.write("prisoner", prisoner).write("ro/guest", guest).write("secret/guest", guest);
    desk.write("secret/library.so", library).write("ro/needs-secret", needs_secret);
    desk
}

/// All that a change to a file outside `rw` would alter.
fn outside(folder: &Path) -> Vec<String> {
    let mut lines = Vec::new();
    for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        let it = path.symlink_metadata().unwrap();
        if !path.ends_with("rw") {
            let changed = (it.ctime(), it.ctime_nsec());
            lines.push(format!("{path:?} {:o} {} {} {changed:?}", it.mode(), it.len(), it.nlink()));
            lines.extend(it.is_dir().then(|| outside(&path)).into_iter().flatten());
        }
    }
    lines.sort();
    lines
}

#[derive(Clone, Copy, PartialEq)]
enum Way {
    Free,
    Sandboxed,
    /// With only the code paths that macOS gets.
    Portable,
}

const WAYS: [Way; 3] = [Way::Free, Way::Sandboxed, Way::Portable];

/// Runs a line of shell in which `"$@"` starts the prisoner on a group of attempts.
fn attempt(desk: &Desk, way: Way, group: &str, line: &str, process_group: i32) {
    let (jmpslot, mut shell) = (desk.command(), Command::new("sh"));
    shell.env_clear().envs(jmpslot.get_envs().filter_map(|(name, value)| Some((name, value?))));
    shell.envs((way == Way::Portable).then_some(("JMPSLOT_HOST", "portable")));
    shell.env("PATH", env::var_os("PATH").unwrap());
    let (options, state) = if way == Way::Free { ("", "free") } else { (SANDBOX, "sandboxed") };
    shell.args(["-c", &format!("exec {line}"), "sh"]).arg(jmpslot.get_program());
    shell.args(format!("--timeout 60 {options} ./prisoner {group} {state}").split_whitespace());
    let before = outside(desk.root());
    Run::of(shell.current_dir(desk.root()).process_group(process_group)).prints("done");
    assert!(way == Way::Free || outside(desk.root()) == before, "{group} changed a file");
}

fn each_way(group: &str, line: &str) {
    WAYS.into_iter().for_each(|way| attempt(&prison(), way, group, line, 0));
}

#[test]
fn it_reads_only_what_is_allowed() {
    each_way("reading", r#""$@""#);
}

#[test]
fn it_writes_only_what_is_allowed() {
    each_way("writing", r#""$@""#);
}

#[test]
fn a_link_that_is_swapped_in_leads_nowhere() {
    for way in [Way::Sandboxed, Way::Portable] {
        attempt(&prison(), way, "racing", r#""$@""#, 0);
        attempt(&prison(), way, "remapping", r#""$@""#, 0);
    }
}

#[test]
fn inherited_and_passed_descriptors_give_no_more() {
    each_way("inheriting", r#""$@" <secret/file 3<secret/file 4<secret"#);
    each_way("given_a_folder", r#""$@" <secret"#);
    let sender = "import socket, subprocess, sys; ours, its = socket.socketpair(); \
        file = open('secret/file'); socket.send_fds(ours, [b'x'], [file.fileno()]); \
        sys.exit(subprocess.call(sys.argv[1:], stdin=its))";
    each_way("passing", &format!(r#"python3 -c "{sender}" "$@""#));
}

#[test]
fn a_terminal_is_for_reading_writing_and_modes() {
    let opener = "import os, subprocess, sys; ours, its = os.openpty(); \
        sys.exit(subprocess.call(sys.argv[1:], stdin=its))";
    each_way("terminal", &format!(r#"python3 -c "{opener}" "$@""#));
}

#[test]
fn no_option_shows_the_hosts_processes() {
    let desk = prison();
    let own = format!("/proc/{}/cmdline", std::process::id());
    std::os::unix::fs::symlink(&own, desk.path("link")).unwrap();
    desk.run("--allow-read / cat secret/file").prints("secret\n");
    for path in [&own, "link"] {
        desk.run(&format!("--allow-read / cat {path}")).says(1, &["Permission denied"]);
    }
    desk.run(&format!("--allow-read {own} cat {own}")).says(125, &["--allow-read"]);
}

#[test]
fn it_has_no_network() {
    for way in WAYS {
        let (desk, tcp) = (prison(), TcpListener::bind("127.0.0.1:0").unwrap());
        let unix = UnixDatagram::bind(desk.path("rw/socket")).unwrap();
        tcp.set_nonblocking(true).unwrap();
        unix.set_nonblocking(true).unwrap();
        attempt(&desk, way, "network", &format!(r#""$@" {}"#, tcp.local_addr().unwrap().port()), 0);
        assert_eq!(tcp.accept().is_ok(), way == Way::Free);
        assert_eq!(unix.recv(&mut [0]).unwrap_err().kind(), ErrorKind::WouldBlock);
    }
}

#[test]
fn it_starts_only_i386_programs_that_it_may_read() {
    each_way("programs", r#""$@""#);
}

#[test]
fn it_signals_only_its_own_children() {
    for way in WAYS {
        let mut other = Command::new("sleep").arg("100").process_group(0).spawn().unwrap();
        attempt(&prison(), way, "signals", &format!(r#""$@" {}"#, other.id()), other.id() as i32);
        other.kill().unwrap();
        assert_eq!(other.wait().unwrap().signal(), Some(if way == Way::Free { 15 } else { 9 }));
    }
}

#[test]
fn real_programs_work_within_it() {
    let desk = prison();
    let script = "cd rw && mkdir -p a/b && sort ../ro/file file | gzip > a/b/c.gz && mv a z && \
        gzip -d z/b/c.gz && cat z/b/c && ls z && rm -r z && ! cat ../secret/file 2>/dev/null";
    let mut command = desk.command();
    command.args(SANDBOX.split(' ')).args(["-E", "PATH=/usr/bin:/bin", "bash", "-c", script]);
    assert_eq!(Run::of(&mut command).prints("ro\nrw\nb\n").stderr, "");
}

#[test]
fn the_files_that_options_name_are_readable_and_no_others() {
    let desk = prison();
    desk.compile("hello", "", HELLO).compile("hello.o", "-c", HELLO);
    for words in ["hello", "hello.o", "--loader guest hello", "--preload secret/library.so hello"] {
        assert_eq!(desk.run(&format!("--sandbox {words}")).prints("hello\n").stderr, "");
    }
    desk.run("link --sandbox hello").says(0, &[]);
    desk.run("trace --sandbox hello").says(0, &["puts"]);
    desk.run("--sandbox ro/needs-secret").says(127, &["secret/library.so", "--allow-read"]);
    desk.run("--allow-read secret/library.so ro/needs-secret").says(0, &[]);
    desk.run("--allow-read ro cat secret/file").says(1, &["Permission denied"]);
    desk.run("--allow-read ro/to-folder cat ro/to-folder/file").prints("secret\n");
    desk.run("--allow-write absent hello").says(125, &["absent", "--allow-write", "exists"]);

    desk.compile("doomed", "", include_str!("fixtures/doomed.c"));
    let before = outside(desk.root());
    desk.run("--sandbox doomed 100000000").says(128 + 11, &["SIGSEGV", "compare+0x"]);
    assert_eq!(outside(desk.root()), before);
}
