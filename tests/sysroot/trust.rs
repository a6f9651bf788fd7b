use std::fs;

use crate::mirror::{INDEX, Mirror, RELEASE};
use crate::package::Package;
use crate::support::Desk;
use crate::user::User;

const NOT_SIGNED: &str = "no good signature by a trusted key";

#[test]
fn rsa_and_ed25519_keys_work_with_both_hashes_and_armour() {
    for algorithm in ["rsa2048", "ed25519"] {
        let user = User { desk: Desk::new(), mirror: Mirror::with_key(algorithm) };
        user.mirror.publish([]);
        user.create("default").says(0, &[]);
        fs::write(user.mirror.keyring(), user.mirror.gpg(&["--export", "--armor"])).unwrap();
        user.mirror.sign("Codename: trixie  \n-Dashed: line", "SHA512");
        user.create("default").says(0, &[]);

        let signed = String::from_utf8(user.mirror.served().files[RELEASE].clone()).unwrap();
        user.mirror.served().files.insert(RELEASE.into(), signed.replace("line", "lime").into());
        user.create("default").says(125, &[NOT_SIGNED]);
    }
}

#[test]
fn other_keys_weak_hashes_and_unsigned_text_are_refused() {
    let user = User { desk: Desk::new(), mirror: Mirror::with_key("rsa2048") };
    user.mirror.publish([]);
    user.run("sysroot create default").says(125, &[NOT_SIGNED, "--keyring"]);

    let signed = user.mirror.served().files[RELEASE].clone();
    user.mirror.served().files.insert(RELEASE.into(), [b"Codename: trixie\n", &*signed].concat());
    user.create("default").says(125, &["not a signed message"]);
    user.mirror.sign("Codename: trixie", "SHA1");
    user.create("default").says(125, &[NOT_SIGNED]);

    fs::write(user.mirror.keyring(), "text").unwrap();
    user.create("default").says(125, &["holds no RSA or Ed25519 public key"]);
    assert!(user.stored().is_empty());
}

#[test]
fn an_old_index_or_another_suites_is_refused() {
    let user = User::with([]);
    user.mirror.sign("Codename: bullseye", "SHA256");
    user.create("default").says(125, &["describes bullseye, and not trixie"]);
    user.mirror.sign("Codename: trixie\nValid-Until: Sat, 01 Jan 2000 00:00:00 UTC", "SHA256");
    user.create("default").says(125, &["expired on Sat, 01 Jan 2000"]);
    user.create("default --allow-expired").says(0, &[]);
}

#[test]
fn a_changed_index_or_package_is_refused_and_the_old_sysroot_stays() {
    let user = User::with([]);
    user.create("default").says(0, &[]);
    for path in [INDEX, "pool/one.deb"] {
        user.mirror.publish([Package::new("one")]);
        user.mirror.served().files.get_mut(path).unwrap()[40] ^= 1;
        user.run("sysroot add default one").says(125, &[path, "does not match the signed index"]);
        assert_eq!(user.packages(), "libc6");
        assert_eq!(user.stored(), ["default"]);
    }
}
