//! Symbols as their sources spell them.

use std::fmt::{self, Write};

use super::Name;
use crate::text::Shown;

/// A short symbol can stand for a vast name. One that passes this stays mangled.
const LONGEST: usize = 4096;

impl Name {
    pub(crate) fn new(symbol: &[u8]) -> Self {
        let demangled = demangle(symbol).map(|name| Shown(name.as_bytes()).to_string());
        Self { symbol: Shown(symbol).to_string(), demangled }
    }
}

/// The demangled name, if there is one.
impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.demangled.as_ref().unwrap_or(&self.symbol))
    }
}

fn demangle(symbol: &[u8]) -> Option<String> {
    if symbol.len() > LONGEST || !(symbol.starts_with(b"_Z") || symbol.starts_with(b"_R")) {
        return None;
    }
    let mut name = Bounded(String::new());
    // Rust's older scheme is a part of C++'s, so Rust is tried first.
    match rustc_demangle::try_demangle(str::from_utf8(symbol).ok()?) {
        Ok(rust) => write!(name, "{rust:#}").ok()?,
        Err(_) => cpp_demangle::Symbol::new(symbol)
            .ok()?
            .structured_demangle(&mut name, &Default::default())
            .ok()?,
    }
    Some(name.0)
}

struct Bounded(String);

impl Write for Bounded {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        if self.0.len() + text.len() > LONGEST { Err(fmt::Error) } else { self.0.write_str(text) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cpp_and_both_of_rusts_schemes_are_demangled() {
        for (symbol, shown) in [
            ("_ZN5shape4areaEii", "shape::area(int, int)"),
            ("_ZN4core3fmt5write17h0123456789abcdefE", "core::fmt::write"),
            ("_RNvCs1234_5shape4area", "shape::area"),
            ("_Znonsense", "_Znonsense"),
            ("puts", "puts"),
        ] {
            assert_eq!(Name::new(symbol.as_bytes()).to_string(), shown);
        }
    }
}
