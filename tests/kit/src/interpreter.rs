//! Lets the kernel start a program with the sysroot's ld.so, with no privilege and no relinking.
//!
//! The kernel reads the interpreter's name at `PT_INTERP`'s file offset, while ld.so reads it at
//! the segment's address. So appending a host path to the file and moving only the offset changes
//! which file the kernel loads, and leaves the program's code, data and layout as they were.

use std::ffi::CStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use anyhow::Result;

use crate::Sysroot;

const ELF32_LITTLE_ENDIAN: &[u8] = b"\x7fELF\x01\x01";
const E_PHOFF: usize = 28;
const E_PHNUM: usize = 44;
const PHDR_SIZE: usize = 32;
const P_OFFSET: usize = 4;
const P_FILESZ: usize = 16;
const PT_INTERP: usize = 3;

/// Points `file`'s interpreter into `sysroot`. A file with no interpreter is left alone.
pub fn redirect(file: &Path, sysroot: &Sysroot) -> Result<()> {
    let mut image = fs::read(file)?;
    let Some((header, name)) = find_interpreter(&image) else {
        return Ok(());
    };
    let host_path = sysroot.host_path(name);
    let name = [host_path.as_os_str().as_bytes(), b"\0"].concat();
    for (field, value) in [(P_OFFSET, image.len()), (P_FILESZ, name.len())] {
        image[header + field..][..4].copy_from_slice(&u32::try_from(value)?.to_le_bytes());
    }
    image.extend(name);
    Ok(fs::write(file, image)?)
}

/// The offset of the `PT_INTERP` header, and the name that it holds.
///
/// Tests damage the other parts of their files on purpose, so nothing else is parsed.
fn find_interpreter(image: &[u8]) -> Option<(usize, &str)> {
    if !image.starts_with(ELF32_LITTLE_ENDIAN) {
        return None;
    }
    let word = |at: usize| Some(u32::from_le_bytes(*image.get(at..)?.first_chunk()?) as usize);
    let count = u16::from_le_bytes(*image.get(E_PHNUM..)?.first_chunk()?);
    let header = (word(E_PHOFF)?..)
        .step_by(PHDR_SIZE)
        .take(count.into())
        .find(|&header| word(header) == Some(PT_INTERP))?;
    let name = CStr::from_bytes_until_nul(image.get(word(header + P_OFFSET)?..)?).ok()?;
    Some((header, name.to_str().ok()?))
}
