use std::fs;

use crate::package::Package;
use crate::user::User;

#[test]
fn create_add_list_and_remove() {
    let user = User::with(["zlib1g", "one", "two"].map(Package::new));
    user.run("sysroot list").says(0, &["jmpslot sysroot create default"]).prints("");
    user.create("default one:i386 --suite trixie")
        .says(0, &["Unpacking 3", "with: jmpslot PROGRAM"]);
    user.run("sysroot add default two").says(0, &["Downloading 1 file,"]);
    assert_eq!(user.packages(), "libc6 one two zlib1g");
    assert_eq!(user.read("usr/share/two"), "two");
    assert!(user.run("sysroot list").stdout.ends_with("/default (trixie, 4 packages)\n"));

    let manifest: serde_json::Value = user.read(".jmpslot/manifest.json").parse().unwrap();
    assert_eq!(manifest["format"], 1);
    assert_eq!(manifest["requested"], serde_json::json!(["one", "two"]));
    let keys = String::from_utf8(user.mirror.gpg(&["--list-keys", "--with-colons"])).unwrap();
    assert!(keys.contains(&format!(":{}:", manifest["signed_by"].as_str().unwrap())));

    user.run("sysroot remove default").prints("");
    assert!(user.stored().is_empty());
    user.run("sysroot add default two").says(125, &["jmpslot sysroot create default"]);
}

#[test]
fn dependencies_are_followed_through_alternatives_and_virtual_names() {
    let user = User::with([
        Package::new("top").field("Depends: spare | middle, middle (>= 1),\n absent | virtual:any"),
        Package::new("middle").field("Pre-Depends: top, bottom").field("Recommends: spare"),
        Package::new("provider").field("Provides: virtual (= 2)"),
        Package::new("broken").field("Depends: absent"),
        Package::new("bottom"),
        Package::new("spare"),
    ]);
    user.create("default top").says(0, &[]);
    user.create("default broken").says(125, &["broken needs absent"]);
    user.create("default midd").says(125, &["no i386 package named midd", "middle"]);
    assert_eq!(user.packages(), "bottom libc6 middle provider top");
}

#[test]
fn a_rebuild_keeps_the_users_files_and_drops_stale_ones() {
    let version = |text: &str| {
        let package = Package::new("one").file("etc/edited", text).file("etc/plain", text);
        [package.file(&format!("etc/{text}"), "")]
    };
    let user = User::with(version("old"));
    user.create("default one").says(0, &[]);
    fs::write(user.file("etc/edited"), "mine").unwrap();
    fs::write(user.file("lib/libmine.so"), "mine").unwrap();
    for _ in 0..2 {
        user.mirror.publish(version("new"));
        user.run("sysroot add default one").says(0, &["Keeping 2 files"]);
    }
    let found = ["etc/edited", "lib/libmine.so", "etc/plain"].map(|path| user.read(path));
    assert_eq!(found, ["mine", "mine", "new"]);
    assert!(!user.file("etc/old").exists());
}

#[test]
fn a_folder_of_the_users_is_never_replaced_or_removed() {
    let user = User::with([]);
    fs::create_dir(user.desk.path("thesis")).unwrap();
    user.desk.write("thesis/draft", "words").write("plain", "");
    user.create("./thesis").says(125, &["thesis was not made by"]);
    user.create("./plain").says(125, &["plain was not made by"]);
    user.run("sysroot remove ./thesis").says(125, &["thesis was not made by"]);
    user.run("sysroot remove ..").says(125, &["start with a dot"]);
    assert_eq!(user.desk.read("thesis/draft"), b"words");

    user.create("new/folder/").says(0, &["-L new/folder/"]);
    assert_eq!(user.desk.read("new/folder/usr/share/libc6"), b"libc6");
}

#[test]
fn a_newer_manifest_is_respected_and_a_damaged_one_can_be_replaced() {
    let user = User::with([]);
    user.create("default").says(0, &[]);
    fs::write(user.file(".jmpslot/manifest.json"), r#"{"format": 2}"#).unwrap();
    user.create("default").says(125, &["format 2", "upgrade"]);
    fs::write(user.file(".jmpslot/manifest.json"), "{").unwrap();
    user.run("sysroot list default").says(125, &["damaged"]);
    user.create("default").says(0, &[]);
    assert_eq!(user.packages(), "libc6");
}
