//! Writing the suite out, for a loader that runs where jmpslot does not.

use std::fs;
use std::path::Path;

use super::case::write_file;
use super::transcript::Ending;
use super::{Case, ConformError};

const RUNNER: &str = include_str!("run.sh");

/// Writes the cases' files, `manifest.tsv` and `run.sh` to a new or empty folder, which can then be moved.
pub fn export(cases: &[Case], folder: &Path, interpreter: &Path) -> Result<(), ConformError> {
    if fs::read_dir(folder).is_ok_and(|mut entries| entries.next().is_some()) {
        return Err(ConformError::NotEmpty(folder.into()));
    }
    let mut manifest = String::from("case\tstandard\tfolder\tending\tenvironment\trule\n");
    for case in cases {
        for run in case.each_run() {
            run.write(folder, interpreter)?;
            let wanted = &run.expectation;
            let lines: String =
                wanted.lines.iter().map(|line| format!("{}{line}\n", wanted.prefix)).collect();
            write_file(&folder.join(&run.folder).join("expected"), 0o666, lines.as_bytes())?;

            let variables: Vec<_> =
                run.variables().map(|(name, value)| format!("{name}={value}")).collect();
            let row = [
                case.name(),
                &case.standard().to_string(),
                &run.folder,
                if wanted.ending == Ending::Proof { "proof" } else { "refusal" },
                &if variables.is_empty() { "-".into() } else { variables.join(" ") },
                case.rule(),
            ];
            manifest += &(row.join("\t") + "\n");
        }
    }
    write_file(&folder.join("manifest.tsv"), 0o666, manifest.as_bytes())?;
    write_file(&folder.join("run.sh"), 0o777, RUNNER.as_bytes())
}
