use std::fs;
use std::process::Stdio;
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process_group};

use crate::mirror::{Fault, RELEASE};
use crate::package::Package;
use crate::support::Run;
use crate::user::{STORE, User};

#[test]
fn failures_are_retried_and_then_explained() {
    let user = User::with([Package::new("one")]);
    user.mirror.served().faults.insert(RELEASE.into(), vec![Fault::Busy]);
    user.mirror.served().faults.insert("pool/libc6.deb".into(), vec![Fault::CutShort]);
    user.create("default").says(0, &[]);
    user.mirror.served().faults.insert("pool/one.deb".into(), vec![Fault::Busy; 4]);
    user.create("default one").says(125, &["cannot fetch", "pool/one.deb", "503", "--mirror"]);
    user.create("default --suite hamm").says(125, &["no suite named hamm"]);
    user.create("default --mirror nowhere").says(125, &["not an http, https or file URL"]);
    assert_eq!(user.packages(), "libc6");
}

#[test]
fn downloads_are_cached_and_the_cache_is_checked() {
    let user = User::with([]);
    let requests_to_create = || {
        user.create("default").says(0, &[]);
        std::mem::take(&mut user.mirror.served().requests).len()
    };
    assert_eq!([requests_to_create(), requests_to_create()], [3, 1]);
    for entry in fs::read_dir(user.desk.path(".cache/jmpslot/downloads")).unwrap() {
        fs::write(entry.unwrap().path(), "damaged").unwrap();
    }
    assert_eq!(requests_to_create(), 3);
}

#[test]
fn proxy_variables_are_honoured() {
    let user = User::with([]);
    let proxy = user.mirror.url.trim_end_matches("/debian");
    // A request to a proxy names the whole URL, and one to a server only the path.
    for (variables, start) in [
        (&[("http_proxy", proxy)][..], "http://"),
        (&[("HTTP_PROXY", proxy)], "http://"),
        (&[("http_proxy", proxy), ("no_proxy", "127.0.0.1")], "/debian"),
    ] {
        Run::of(user.creation("default").envs(variables.iter().copied())).says(0, &[]);
        let requests = std::mem::take(&mut user.mirror.served().requests);
        assert!(requests[0].starts_with(start), "{requests:?}");
    }
}

#[test]
fn the_option_beats_the_variable_and_may_name_a_folder_or_hold_a_password() {
    let user = User::with([]);
    for (path, contents) in &user.mirror.served().files {
        let file = user.desk.path("copy").join(path);
        fs::create_dir_all(file.parent().unwrap()).unwrap();
        fs::write(file, contents).unwrap();
    }
    user.create(&format!("default --mirror file://{}", user.desk.path("copy").display()))
        .says(0, &[]);
    assert!(user.mirror.served().requests.is_empty());

    let url = user.mirror.url.replace("//", "//me:secret@");
    let said = user.create(&format!("default --mirror {url}")).says(0, &[]).stderr;
    assert!(!(said + &user.read(".jmpslot/manifest.json")).contains("secret"));
}

#[test]
fn a_killed_run_leaves_the_old_sysroot_whole() {
    let user = User::with([Package::new("one")]);
    user.create("default").says(0, &[]);
    user.mirror.served().faults.insert("pool/one.deb".into(), vec![Fault::Stall]);
    let mut child = user.creation("default one").stderr(Stdio::null()).spawn().unwrap();
    let start = Instant::now();
    while !user.mirror.served().faults["pool/one.deb"].is_empty() {
        assert!(start.elapsed() < Duration::from_secs(60));
        std::thread::sleep(Duration::from_millis(10));
    }
    kill_process_group(Pid::from_child(&child), Signal::KILL).unwrap();
    child.wait().unwrap();
    assert_eq!(user.packages(), "libc6");
    assert_eq!(user.run("sysroot list").stdout.lines().count(), 1);

    // This is how a death between the two renames of a disk with no exchange leaves things.
    fs::rename(user.file(""), user.desk.path(STORE).join(".default.jmpslot-old")).unwrap();
    user.run("sysroot add default one").says(0, &[]);
    assert_eq!(user.packages(), "libc6 one");
    assert_eq!(user.stored(), ["default"]);
}

#[test]
fn two_additions_at_once_both_take_effect() {
    let user = User::with(["one", "two"].map(Package::new));
    user.create("default").says(0, &[]);
    std::thread::scope(|scope| {
        scope.spawn(|| user.run("sysroot add default one").says(0, &[]));
        scope.spawn(|| user.run("sysroot add default two").says(0, &[]));
    });
    assert_eq!(user.packages(), "libc6 one two");
}
