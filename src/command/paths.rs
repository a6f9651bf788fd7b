//! Settling what the paths in a command name.

use std::path::{Path, PathBuf};

use crate::error::{Error, Problem};
use crate::loader::{Environment, Files};
use crate::process::LinkerVariables;
use crate::text::{Shown, bytes_of, path_of};

/// Makes the options' paths mean the same after the guest changes directory, and checks them.
pub fn pin(variables: &mut LinkerVariables, files: &Files) -> Result<(), Error> {
    let usage = |path: &Path, problem: &str| {
        Error::from(Problem::Usage(format!("{} {problem}", Shown::path(path))))
    };
    for folder in &mut variables.library_path {
        // A list, or a path with `$ORIGIN`, is left for the search to interpret.
        if files.id(folder).is_some() {
            *folder =
                std::path::absolute(&folder).map_err(|error| usage(folder, &error.to_string()))?;
        }
    }
    for library in &mut variables.preload {
        if files.open_loadable(library)?.is_some() {
            *library = std::path::absolute(&library)
                .map_err(|error| usage(library, &error.to_string()))?;
        } else if bytes_of(library).contains(&b'/') {
            let advice = format!("looked {}; check the path", files.places(library));
            return Err(Problem::NoLibrary {
                name: bytes_of(library).into(),
                needed_by: "--preload".into(),
                advice,
            }
            .into());
        }
        if bytes_of(library).iter().any(|byte| b" :".contains(byte)) {
            return Err(usage(
                library,
                "has a space or colon, which LD_PRELOAD cannot hold; give its folder with --library-path and preload it by name",
            ));
        }
    }
    Ok(())
}

/// Finds a program that was named without a slash. The sysroot's programs come before the host's.
pub fn locate(program: PathBuf, env: &Environment, files: &Files) -> PathBuf {
    if bytes_of(&program).contains(&b'/') || program.is_file() {
        return program;
    }
    let list = env
        .get("PATH")
        .unwrap_or_default()
        .split(|&byte| byte == b':')
        .chain([&b"/usr/bin"[..], b"/bin"]);
    let found = list
        .map(|folder| path_of(folder).join(&program))
        .filter(|path| files.paths.to_host(path).is_file());
    found.min_by_key(|path| !files.paths.in_sysroot(path)).unwrap_or(program)
}
