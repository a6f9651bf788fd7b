//! `jmpslot qemu-link`.

use std::env;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use clap::Args;

use super::NAMES;
use crate::cli::{Failure, output};

#[derive(Args)]
pub struct QemuLinkArgs {
    /// Where to put the link [default: the folder that jmpslot is in]
    #[arg(value_name = "DIR")]
    folder: Option<PathBuf>,
    /// Name it qemu-i386-static, which pwntools prefers to qemu-i386
    #[arg(long = "static")]
    is_static: bool,
}

impl QemuLinkArgs {
    pub(in crate::cli) fn run(self) -> Result<(), Failure> {
        let own = env::current_exe()
            .and_then(|path| path.canonicalize())
            .map_err(|error| Failure::usage(format!("cannot find jmpslot's own file: {error}")))?;
        let [static_name, plain_name] = NAMES;
        let name = if self.is_static { static_name } else { plain_name };
        let link = self.folder.map_or_else(|| own.with_file_name(name), |folder| folder.join(name));
        let is_ours = |path: &Path| path.canonicalize().is_ok_and(|path| path == own);
        let shown = link.display();
        match std::os::unix::fs::symlink(&own, &link) {
            Err(error) if error.kind() != ErrorKind::AlreadyExists => {
                return Err(Failure::usage(format!(
                    "cannot make {shown}: {error}; name a folder on PATH that you can write to"
                )));
            }
            Err(_) if !is_ours(&link) => {
                return Err(Failure::usage(format!(
                    "{shown} exists, and is left as it is; remove it, or name another folder"
                )));
            }
            _ => output::print(format!("{shown} -> {}\n", own.display()))?,
        }
        let folders: Vec<_> = env::split_paths(&env::var_os("PATH").unwrap_or_default()).collect();
        match chosen_by_pwntools(&folders) {
            Some(chosen) if is_ours(&chosen) => {}
            Some(chosen) if folders.iter().any(|folder| is_ours(&folder.join(name))) => {
                output::remark(format_args!(
                    "jmpslot: pwntools will still choose {}; it takes the first {static_name} on PATH (see --static), and else the first {plain_name}",
                    chosen.display()
                ))
            }
            _ => output::remark(
                "jmpslot: that folder is not on PATH; put it first there, so that tools find the link",
            ),
        }
        Ok(())
    }
}

fn chosen_by_pwntools(folders: &[PathBuf]) -> Option<PathBuf> {
    let places = |name| folders.iter().map(move |folder| folder.join(name));
    NAMES.into_iter().flat_map(places).find(|file| file.is_file())
}
