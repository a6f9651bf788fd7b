//! The command to type when a program's interpreter or one of its libraries is missing.

use std::fs;
use std::path::{Path, PathBuf};

use super::choice::is_hosts_own;
use super::error::{Context, Result};
use super::manifest::Manifest;
use super::places::{self, RECORDS};
use crate::text::{Shown, base_name, bytes_of};

/// Libraries whose package is not named after them as Debian's policy asks.
const IRREGULAR: [(&str, &[&str]); 15] = [
    (
        "libc6",
        &[
            "ld-linux.so.2",
            "libc.so.6",
            "libm.so.6",
            "libdl.so.2",
            "libpthread.so.0",
            "librt.so.1",
            "libutil.so.1",
            "libresolv.so.2",
            "libnsl.so.1",
            "libanl.so.1",
        ],
    ),
    ("musl", &["ld-musl-i386.so.1", "libc.musl-x86.so.1"]),
    ("zlib1g", &["libz.so.1"]),
    ("libssl3", &["libcrypto.so.3"]),
    ("libssl1.1", &["libcrypto.so.1.1"]),
    ("libncurses6", &["libform.so.6", "libmenu.so.6", "libpanel.so.6"]),
    ("libncursesw6", &["libformw.so.6", "libmenuw.so.6", "libpanelw.so.6"]),
    ("libglib2.0-0", &["libglib-2.0.so.0", "libgobject-2.0.so.0", "libgio-2.0.so.0"]),
    ("libgtk2.0-0", &["libgtk-x11-2.0.so.0", "libgdk-x11-2.0.so.0"]),
    ("libgtk-3-0", &["libgdk-3.so.0"]),
    ("libglu1-mesa", &["libGLU.so.1"]),
    ("libsdl1.2debian", &["libSDL-1.2.so.0"]),
    ("libcurl3-gnutls", &["libcurl-gnutls.so.4"]),
    ("libpcre3", &["libpcreposix.so.3"]),
    ("libpam0g", &["libpam_misc.so.0"]),
];

/// What Debian adds to a package's name when its interface changes and its soname does not.
const ENDINGS: [&str; 5] = ["", "t64", "g", "v5", "a"];

/// Saves the names of the suite's library packages, to check guesses against.
pub fn record_libraries<'a>(sysroot: &Path, names: impl Iterator<Item = &'a str>) -> Result<()> {
    let text: String = names.flat_map(|name| [name, "\n"]).collect();
    fs::write(libraries(sysroot), text).doing("write", &libraries(sysroot))
}

/// How to get `file`, ending in an "or" that leads to other advice. Empty if we cannot tell.
pub fn how_to_get(file: &Path, sysroot: Option<&Path>) -> String {
    let soname = String::from_utf8_lossy(base_name(bytes_of(file)));
    let irregular = IRREGULAR.iter().find(|(_, sonames)| sonames.contains(&&*soname));
    let Some(guess) = irregular.map(|row| row.0.to_owned()).or_else(|| policy_name(&soname)) else {
        return String::new();
    };
    let Some(sysroot) = sysroot.filter(|folder| Manifest::is_in(folder)) else {
        // Another sysroot has been chosen, so a new one must be named to be used.
        let (name, then) = match sysroot.filter(|folder| !is_hosts_own(folder)) {
            None => ("default", "\n  or "),
            Some(_) => ("debian", "\n  and run with -L debian; or "),
        };
        return match (&*guess, irregular) {
            ("libc6", _) => {
                format!("get i386 libraries with:\n\n    jmpslot sysroot create {name}\n{then}")
            }
            (_, known) => format!(
                "it is {}in Debian's package {guess}; get it with:\n\n    jmpslot sysroot create {name} {guess}\n{then}",
                if known.is_some() { "" } else { "probably " }
            ),
        };
    };
    let in_suite = fs::read_to_string(libraries(sysroot)).unwrap_or_default();
    let mut candidates = ENDINGS.iter().map(|ending| format!("{guess}{ending}"));
    let Some(package) = candidates.find(|name| in_suite.lines().any(|line| line == name)) else {
        return String::new();
    };
    format!(
        "it is in Debian's package {package}; get it with:\n\n    jmpslot sysroot add {} {package}\n\n  or ",
        argument_for(sysroot)
    )
}

/// The package name that section 8.1 of Debian's policy gives a soname.
fn policy_name(soname: &str) -> Option<String> {
    let (stem, version) = soname.split_once(".so.")?;
    let joint = if stem.ends_with(|last: char| last.is_ascii_digit()) { "-" } else { "" };
    let name = format!("{stem}{joint}{version}").replace('_', "-").to_ascii_lowercase();
    let is_plain = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"+-.".contains(&byte));
    (is_plain && name.starts_with("lib")).then_some(name)
}

/// How to name a sysroot to a shell.
fn argument_for(sysroot: &Path) -> String {
    let store = places::store().and_then(|store| store.canonicalize().ok());
    let name = sysroot.file_name().filter(|_| sysroot.parent() == store.as_deref());
    let word = Shown::path(name.map_or(sysroot, Path::new)).to_string();
    match word.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"/._-".contains(&byte)) {
        true => word,
        false => format!("'{}'", word.replace('\'', r"'\''")),
    }
}

fn libraries(sysroot: &Path) -> PathBuf {
    sysroot.join(RECORDS).join("libraries")
}

#[cfg(test)]
mod tests {
    use super::policy_name;

    #[test]
    fn sonames_give_package_names() {
        for (soname, package) in [
            ("libstdc++.so.6", Some("libstdc++6")),
            ("libgcc_s.so.1", Some("libgcc-s1")),
            ("libX11.so.6", Some("libx11-6")),
            ("libbz2.so.1.0", Some("libbz2-1.0")),
            ("libmine.so", None),
            ("lib;rm.so.1", None),
        ] {
            assert_eq!(policy_name(soname).as_deref(), package);
        }
    }
}
