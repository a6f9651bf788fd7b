//! Several files in one input. Each starts with a line such as `==> liba.so`.

use memchr::memmem;

/// Ends one file and starts the line of the next one's name.
const MARK: &[u8] = b"\n==> ";
/// Any more are ignored.
const MOST_FILES: usize = 8;

/// One file of an input.
#[derive(Clone, Copy)]
pub struct Member<'a> {
    /// Safe as the name of a file in a folder.
    pub name: &'a str,
    pub contents: &'a [u8],
}

/// The files whose names are plain.
pub fn members(input: &[u8]) -> Vec<Member<'_>> {
    let mut rest = input.strip_prefix(&MARK[1..]);
    let pieces = std::iter::from_fn(|| {
        let all = rest?;
        let end = memmem::find(all, MARK);
        rest = end.map(|end| &all[end + MARK.len()..]);
        Some(&all[..end.unwrap_or(all.len())])
    });
    pieces.filter_map(Member::parse).take(MOST_FILES).collect()
}

/// The contents of the first file of this name.
pub fn find<'a>(members: &[Member<'a>], name: &str) -> Option<&'a [u8]> {
    members.iter().find(|member| member.name == name).map(|member| member.contents)
}

/// The input that holds these files.
#[cfg(test)]
pub fn of(files: &[(&str, &[u8])]) -> Vec<u8> {
    let each =
        files.iter().map(|(name, contents)| [MARK, name.as_bytes(), b"\n", contents].concat());
    each.flatten().skip(1).collect()
}

impl<'a> Member<'a> {
    fn parse(piece: &'a [u8]) -> Option<Self> {
        let (name, contents) = piece.split_at(memchr::memchr(b'\n', piece)?);
        let is_plain = name.len() <= 32
            && name.first()?.is_ascii_alphanumeric()
            && name.iter().all(|byte| byte.is_ascii_alphanumeric() || b"+-._".contains(byte));
        Some(Self {
            name: str::from_utf8(name).ok().filter(|_| is_plain)?,
            contents: &contents[1..],
        })
    }
}
