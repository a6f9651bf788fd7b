use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use tar::EntryType;

use crate::package::Package;
use crate::support::Run;
use crate::user::User;

#[test]
fn usr_is_merged_and_links_stay_inside() {
    let user = User::with([Package::new("gcc")
        .file("./bin/gcc", "compiler")
        .link("./usr/bin/gcc", "/bin/gcc")
        .file("./lib/real", "library")
        .link("./usr/lib/sub/absolute", "/lib/real")
        .link("./etc/climbing", "../../../../lib/real")
        .entry(EntryType::Link, "./usr/lib/hard", "./lib/real", b"")
        .entry(EntryType::Char, "./dev/device", "", b"")]);
    user.create("default gcc").says(0, &[]);
    for path in ["usr/lib/real", "lib/sub/absolute", "etc/climbing", "lib/hard"] {
        assert_eq!(user.read(path), "library");
    }
    assert_eq!(user.read("bin/cc"), "compiler");
    assert_eq!(user.file("lib").read_link().unwrap(), Path::new("usr/lib"));
    let status = user.file("usr/bin/gcc").metadata().unwrap();
    assert_eq!((status.mode() & 0o7700, status.mtime()), (0o700, 1_000_000_000));
    assert!(!user.file("dev/device").exists());
}

#[test]
fn a_library_with_several_builds_is_linked_to_the_best() {
    let user = User::with([Package::new("algebra")
        .file("./usr/lib/i386-linux-gnu/blas/libblas.so.3", "plain")
        .file("./usr/lib/i386-linux-gnu/openblas-pthread/libblas.so.3", "tuned")
        .file("./usr/lib/i386-linux-gnu/lapack/liblapack.so.3", "the only one")]);
    user.create("default algebra").says(0, &[]);
    assert_eq!(user.read("lib/i386-linux-gnu/libblas.so.3"), "tuned");
    assert_eq!(user.read("lib/i386-linux-gnu/liblapack.so.3"), "the only one");
}

#[test]
fn no_entry_writes_outside_the_folder() {
    let user = User::with([]);
    fs::create_dir(user.desk.path("outside")).unwrap();
    user.desk.write("outside/file", "untouched");
    let outside = user.desk.path("outside").display().to_string();
    let file = format!("{outside}/file");
    let bad = || Package::new("bad");
    let cases = [
        (bad().file("../outside/file", "x"), "leads out of its folder"),
        (bad().entry(EntryType::Link, "hard", &file, b"").file("hard", "x"), "is a hard link"),
        (bad().link("a", "b").link("b", "a").file("a/file", "x"), "loop of links"),
        (bad().file(".jmpslot/manifest.json", "x"), "reserved"),
        (bad().file("usr/share", "x"), "both a file and a folder"),
        // These are unpacked, inside.
        (bad().file(&file, "x"), "Made"),
        (bad().link("door", &outside).file("door/file", "x"), "Made"),
        (bad().link("door", "../outside").file("door/file", "x"), "Made"),
        (bad().link("here", ".").link("up", "here/..").file("up/outside/file", "x"), "Made"),
        (bad().link("soft", &file).file("soft", "x"), "Made"),
    ];
    for (package, phrase) in cases {
        user.mirror.publish([package]);
        user.create("./root bad").says(if phrase == "Made" { 0 } else { 125 }, &[phrase]);
        assert_eq!(user.desk.read("outside/file"), b"untouched");
        assert_eq!(fs::read_dir(&outside).unwrap().count(), 1);
    }
}

#[test]
fn names_that_differ_only_in_case_are_distinct_to_a_guest() {
    let files = ["/usr/xt_DSCP.h", "/usr/xt_dscp.h", "/usr/Pod/a", "/usr/pod/a"];
    let package = files.iter().fold(Package::new("both"), |package, path| package.file(path, path));
    let user = User::with([package.link("/usr/link", "pod/a")]);
    Run::of(user.creation("default both").env("JMPSLOT_HOST", "portable")).says(0, &[]);
    assert_eq!(user.read("usr/xt_dscp.h~1"), "/usr/xt_dscp.h");

    let source = "#include <stdio.h>\n#include <fcntl.h>\n#include <unistd.h>
        int main(int count, char **path) {
            char text[99];
            while (*++path) printf(\"%.*s \", read(open(*path, O_RDONLY), text, 99), text);
        }";
    user.desk.compile("show", "-static", source);
    let names = files.join(" ");
    user.run(&format!("./show {names} /usr/link")).prints(&format!("{names} /usr/pod/a "));
}
