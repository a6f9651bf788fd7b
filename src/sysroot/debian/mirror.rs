//! Choosing the mirror.

use std::path::Path;
use std::{env, fmt, fs};

use super::control::stanzas;
use crate::sysroot::error::{Result, SysrootError};

const BUILT_IN: &str = "http://ftp.us.debian.org/debian";

/// The URL of the folder that holds `dists/` and `pool/`. It is shown without its password.
pub struct Mirror(String);

impl Mirror {
    /// The first of `given`, `JMPSLOT_MIRROR`, the one that the sysroot was made from, the
    /// host's apt sources and the built-in one.
    pub fn choose(given: Option<String>, earlier: Option<String>) -> Result<Self> {
        let url = given
            .or_else(|| env::var("JMPSLOT_MIRROR").ok().filter(|url| !url.is_empty()))
            .or(earlier)
            .or_else(|| in_apt_sources(Path::new("/etc/apt")))
            .unwrap_or_else(|| BUILT_IN.into());
        let mirror = Self(url.trim_end_matches('/').into());
        if is_usable(&url) { Ok(mirror) } else { Err(SysrootError::BadMirror(mirror.to_string())) }
    }

    pub fn url_of(&self, path: &str) -> String {
        format!("{}/{path}", self.0)
    }
}

impl fmt::Display for Mirror {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some((scheme, rest)) = self.0.split_once("://") else { return f.write_str(&self.0) };
        let authority = rest.split('/').next().unwrap_or_default();
        write!(f, "{scheme}://{}", &rest[authority.rfind('@').map_or(0, |at| at + 1)..])
    }
}

fn is_usable(url: &str) -> bool {
    ["http://", "https://", "file:/"].iter().any(|scheme| url.starts_with(scheme))
        && !url.contains(char::is_control)
}

/// One entry of apt's sources.
struct Source<'a> {
    url: &'a str,
    suites: &'a str,
    has_main: bool,
    signed_by: Option<&'a str>,
}

impl Source<'_> {
    /// The URL, if this is Debian's own archive and not its security archive or a vendor's.
    fn debian_url(&self) -> Option<String> {
        let url = match self.url.strip_prefix("mirror+file:") {
            Some(list) => {
                let list = without_comments(&fs::read_to_string(list).ok()?);
                list.split_whitespace().next()?.to_owned()
            }
            None => self.url.to_owned(),
        };
        let is_debians = match self.signed_by {
            Some(keys) => keys.contains("debian-archive"),
            None => url.trim_end_matches('/').ends_with("/debian"),
        };
        let is_release = self.suites.split_whitespace().any(|suite| !suite.contains(['-', '/']));
        (is_debians && is_release && self.has_main && is_usable(&url)).then_some(url)
    }
}

fn in_apt_sources(apt: &Path) -> Option<String> {
    let parts = fs::read_dir(apt.join("sources.list.d")).into_iter().flatten().flatten();
    let mut files: Vec<_> = parts.map(|entry| entry.path()).collect();
    files.sort_by_key(|file| (file.file_stem().is_none_or(|stem| stem != "debian"), file.clone()));
    files.insert(0, apt.join("sources.list"));
    files.iter().find_map(|file| {
        let text = without_comments(&fs::read_to_string(file).ok()?);
        match file.extension()?.to_str()? {
            "list" => text.lines().filter_map(one_line).find_map(|source| source.debian_url()),
            "sources" => paragraphs(&text).find_map(|source| source.debian_url()),
            _ => None,
        }
    })
}

fn without_comments(text: &str) -> String {
    let lines = text.lines().filter(|line| !line.trim_start().starts_with('#'));
    lines.flat_map(|line| [line.trim_end(), "\n"]).collect()
}

/// `deb [OPTIONS] URL SUITE COMPONENT...`
fn one_line(line: &str) -> Option<Source<'_>> {
    let rest = line.trim_start().strip_prefix("deb")?.strip_prefix([' ', '\t'])?.trim_start();
    let (options, rest) = match rest.strip_prefix('[') {
        Some(inside) => inside.split_once(']')?,
        None => ("", rest),
    };
    let mut words = rest.split_whitespace();
    Some(Source {
        url: words.next()?,
        suites: words.next()?,
        has_main: words.any(|word| word == "main"),
        signed_by: options.split_whitespace().find_map(|option| option.strip_prefix("signed-by=")),
    })
}

fn paragraphs(text: &str) -> impl Iterator<Item = Source<'_>> {
    stanzas(text).filter(|stanza| stanza.get("Enabled") != Some("no")).filter_map(|stanza| {
        Some(Source {
            url: stanza.get("URIs")?.split_whitespace().next()?,
            suites: stanza.get("Suites")?,
            has_main: stanza.get("Components")?.split_whitespace().any(|word| word == "main"),
            signed_by: stanza.get("Signed-By"),
        })
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn found_in(name: &str, text: &str) -> Option<String> {
        let apt = tempfile::tempdir().unwrap();
        fs::create_dir(apt.path().join("sources.list.d")).unwrap();
        fs::write(apt.path().join(name), text).unwrap();
        in_apt_sources(apt.path())
    }

    #[test]
    fn debians_own_archive_is_picked_from_a_list() {
        let others = "# deb http://off.invalid/debian trixie main\n\
            deb-src http://source.invalid/debian trixie main\n\
            deb [arch=amd64 signed-by=/vendor.gpg] http://vendor.invalid/debian trixie main\n\
            deb http://security.invalid/debian trixie-security main\n\
            deb http://other.invalid/ubuntu noble main\n";
        assert_eq!(found_in("sources.list", others), None);
        let all = format!("{others}deb http://near.invalid/debian/ trixie contrib main\n");
        assert_eq!(found_in("sources.list", &all).unwrap(), "http://near.invalid/debian/");
    }

    #[test]
    fn paragraphs_are_read_too() {
        let entry = |url: &str| {
            format!(
                "Types: deb\n# note\nURIs: {url}\nSuites: trixie trixie-updates\nComponents: main\nSigned-By: /debian-archive-keyring.gpg\n"
            )
        };
        let text =
            format!("{}Enabled: no\n\n{}", entry("http://a.invalid"), entry("http://b.invalid"));
        assert_eq!(found_in("sources.list.d/debian.sources", &text).unwrap(), "http://b.invalid");
        assert_eq!(found_in("sources.list.d/debian.sources.off", &text), None);
    }

    #[test]
    fn a_password_is_never_shown() {
        let mirror = Mirror("http://me:p@ss@near.invalid/a@b".into());
        assert_eq!(mirror.to_string(), "http://near.invalid/a@b");
    }
}
