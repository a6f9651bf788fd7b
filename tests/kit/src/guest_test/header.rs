//! The directives in the comment that opens a test file.

use std::fmt;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};

use crate::{DEFAULT_SUITE, GLIBC_SUITES};

/// What a test file says about itself.
#[derive(Clone, Debug, Default)]
pub struct Header {
    /// The lines of one shell script.
    pub build: Vec<String>,
    pub inputs: Vec<String>,
    pub args: Vec<String>,
    pub env: Vec<(String, String)>,
    pub objects: Vec<String>,
    pub timeout: Option<Duration>,
    /// Each variable with all its values.
    matrix: Vec<(String, Vec<String>)>,
    /// The sysroots, besides the default one, in which the first variant runs too.
    other_suites: Vec<&'static str>,
    /// The values of matrix variables that glibc's ld.so cannot load.
    builtin_only: Vec<(String, String)>,
}

impl Header {
    /// Reads the `//` or `;` lines at the start of `source`.
    pub fn parse(source: &str) -> Result<Self> {
        let mut header = Self::default();
        let comments = (source.lines())
            .map_while(|line| line.strip_prefix("//").or_else(|| line.strip_prefix(';')));
        for comment in comments {
            if let Some((key, value)) = directive(comment) {
                (header.apply(key, value)).with_context(|| format!("`{}`", comment.trim()))?;
            }
        }
        ensure!(!header.build.is_empty(), "there is no `build:` line");
        ensure!(
            !(header.variants().iter()).all(|variant| header.is_builtin_only(variant)),
            "`builtin-only:` leaves no variant for the kernel to check"
        );
        Ok(header)
    }

    fn apply(&mut self, key: &str, value: &str) -> Result<()> {
        match key {
            "build" => self.build.push(value.into()),
            "input" => self.inputs.extend(words(value)?),
            "args" => self.args.extend(words(value)?),
            "env" => self.env.extend(assignments(value)?),
            "builtin-only" => self.builtin_only.extend(assignments(value)?),
            "timeout" => self.timeout = Some(Duration::from_secs(value.parse()?)),
            "objects" => self.objects.extend(words(value)?),
            "libcs" => {
                for libc in words(value)? {
                    match libc.as_str() {
                        "glibc" => self.other_suites.extend(GLIBC_SUITES),
                        "musl" => self.other_suites.push("musl"),
                        _ => bail!("expected glibc or musl"),
                    }
                }
                self.other_suites.retain(|&suite| suite != DEFAULT_SUITE);
            }
            "matrix" => {
                let (name, values) = value.split_once('=').context("expected NAME = VALUE…")?;
                let values = words(values)?;
                ensure!(!values.is_empty(), "there are no values");
                self.matrix.push((name.trim().into(), values));
            }
            _ => bail!("unknown directive"),
        }
        Ok(())
    }

    /// Every combination of the matrix's values, and then the first of them in each other sysroot.
    pub fn variants(&self) -> Vec<Variant> {
        let mut variants = vec![Variant::default()];
        for (name, values) in &self.matrix {
            variants = (variants.iter())
                .flat_map(|variant| values.iter().map(|value| variant.with(name, value)))
                .collect();
        }
        let first = variants[0].clone();
        variants.extend((self.other_suites.iter()).map(|suite| first.with("SUITE", suite)));
        variants
    }

    pub fn is_builtin_only(&self, variant: &Variant) -> bool {
        variant.0.iter().any(|pair| self.builtin_only.contains(pair))
    }
}

/// Splits a comment that starts with one lower-case word and a colon. Any other is prose.
fn directive(comment: &str) -> Option<(&str, &str)> {
    let (key, value) = comment.trim().split_once(':')?;
    let is_key = !key.is_empty() && key.chars().all(|c| c.is_ascii_lowercase() || c == '-');
    is_key.then(|| (key, value.trim()))
}

fn words(text: &str) -> Result<Vec<String>> {
    shlex::split(text).context("a quote is not closed")
}

fn assignments(text: &str) -> Result<Vec<(String, String)>> {
    let split = |word: &String| {
        let (name, value) = word.split_once('=').context("expected NAME=VALUE")?;
        Ok((name.into(), value.into()))
    };
    words(text)?.iter().map(split).collect()
}

/// One value for each variable of a matrix.
#[derive(Clone, Debug, Default)]
pub struct Variant(pub Vec<(String, String)>);

impl Variant {
    fn with(&self, name: &str, value: &str) -> Self {
        let mut variant = self.clone();
        variant.0.push((name.into(), value.into()));
        variant
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        let (_, value) = self.0.iter().find(|(known, _)| known == name)?;
        Some(value)
    }

    /// Replaces each `${NAME}` of a matrix variable.
    pub fn expand(&self, text: &str) -> String {
        self.0
            .iter()
            .fold(text.into(), |text, (name, value)| text.replace(&format!("${{{name}}}"), value))
    }
}

impl fmt::Display for Variant {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.0.is_empty() {
            return Ok(());
        }
        let values: Vec<_> = self.0.iter().map(|(_, value)| value.as_str()).collect();
        write!(f, "[{}]", values.join(","))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn error(source: &str) -> String {
        format!("{:#}", Header::parse(source).unwrap_err())
    }

    #[test]
    fn only_directives_of_the_opening_comment_count() {
        let source = "// Some prose: no directive.\n// build: cc\n// args: a 'b c'\n\n// args: d\n";
        let header = Header::parse(source).unwrap();
        assert_eq!(header.build, ["cc"]);
        assert_eq!(header.args, ["a", "b c"]);
    }

    #[test]
    fn a_matrix_gives_every_combination() {
        let header = Header::parse("; build: cc\n; matrix: A = 1 2\n; matrix: B = x y\n").unwrap();
        let variants = header.variants();
        let names: Vec<_> = variants.iter().map(Variant::to_string).collect();
        assert_eq!(names, ["[1,x]", "[1,y]", "[2,x]", "[2,y]"]);
        assert_eq!(variants[2].expand("${A}${B}$BUILD"), "2x$BUILD");
    }

    #[test]
    fn another_libc_adds_one_variant() {
        let header = Header::parse("; build: cc\n; matrix: A = 1 2\n; libcs: musl\n").unwrap();
        let names: Vec<_> = header.variants().iter().map(Variant::to_string).collect();
        assert_eq!(names, ["[1]", "[2]", "[1,musl]"]);
    }

    #[test]
    fn mistakes_are_errors() {
        assert!(error("int main;").contains("no `build:` line"));
        assert!(error("// biuld: cc").contains("unknown directive"));
        assert!(error("// matrix: A =").contains("no values"));
        assert!(error("// build: cc\n// matrix: A = 1\n// builtin-only: A=1").contains("kernel"));
    }
}
