//! The `#!` line of a script.

/// How much of a file Linux looks at.
pub const HEAD: usize = 256;

/// The interpreter and its one optional argument, if `head` starts a script that names one.
/// `head` is padded with zeroes.
pub fn parse(head: &[u8; HEAD]) -> Option<(&[u8], Option<&[u8]>)> {
    let is_blank = |byte: &u8| b" \t".contains(byte);
    let rest = head.strip_prefix(b"#!")?;
    let end = rest.iter().position(|byte| b"\n\0".contains(byte));
    let line = trim(&rest[..end.unwrap_or(rest.len() - 1)], is_blank);
    match line.iter().position(is_blank) {
        Some(split) => Some((&line[..split], Some(trim(&line[split..], is_blank)))),
        // A name that is cut short could be another program's.
        None => end.and(Some((line, None))).filter(|_| !line.is_empty()),
    }
}

fn trim(bytes: &[u8], is_blank: impl Fn(&u8) -> bool) -> &[u8] {
    let start = bytes.iter().position(|byte| !is_blank(byte)).unwrap_or(bytes.len());
    let end = bytes.iter().rposition(|byte| !is_blank(byte)).map_or(start, |last| last + 1);
    &bytes[start..end]
}

#[cfg(test)]
mod tests {
    use super::*;

    fn padded(text: &[u8]) -> [u8; HEAD] {
        std::array::from_fn(|index| text.get(index).copied().unwrap_or(0))
    }

    #[test]
    fn the_rest_of_the_line_is_one_argument() {
        assert_eq!(
            parse(&padded(b"#! /bin/awk  -f  x \t\nbody")),
            Some((&b"/bin/awk"[..], Some(&b"-f  x"[..])))
        );
        assert_eq!(parse(&padded(b"#!/bin/sh")), Some((&b"/bin/sh"[..], None)));
    }

    #[test]
    fn an_empty_or_overlong_name_is_no_script() {
        assert_eq!(parse(&padded(b"#!  \n")), None);
        assert_eq!(parse(&padded(&[b"#!/".as_slice(), &[b'x'; HEAD]].concat())), None);
    }
}
