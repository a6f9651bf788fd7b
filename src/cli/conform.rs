//! `jmpslot conform`.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Duration;

use clap::{ArgGroup, Args, ValueEnum};
use glob::Pattern;
use jmpslot::conform::{self, Case, ConformError, ExpectedFailures, Harness, Outcome, Standard};

use super::Failure;
use super::output::print;

#[derive(Args)]
#[command(
    group(ArgGroup::new("job").required(true)),
    after_help = "The exit status is 0 if every case does as expected, 1 if any does not, and 125 for wrong usage."
)]
pub struct ConformArgs {
    /// The shell command that runs a program with the loader; {} stands for the program
    #[arg(long, value_name = "COMMAND {}", group = "job")]
    loader: Option<String>,
    /// List the cases and their rules
    #[arg(long, group = "job")]
    list: bool,
    /// Write the cases, a manifest and a shell script that runs them to this new folder
    #[arg(long, value_name = "DIR", group = "job")]
    export: Option<PathBuf>,
    /// The programs' PT_INTERP
    #[arg(long, value_name = "PATH", default_value = conform::DEFAULT_INTERPRETER)]
    interpreter: PathBuf,
    /// Take only the cases of the specification, or only the GNU extensions
    #[arg(long, value_enum, value_name = "STANDARD")]
    only: Option<StandardArg>,
    /// Leave out the cases that match
    #[arg(long, value_name = "PATTERN")]
    skip: Vec<Pattern>,
    /// The time limit of each run
    #[arg(long, value_name = "SECONDS", default_value = "10", value_parser = seconds)]
    timeout: Duration,
    /// A file that names, one on each line, the cases that must fail
    #[arg(long, value_name = "FILE", conflicts_with_all = ["list", "export"])]
    expected_failures: Option<PathBuf>,
    /// Write such a file, of the cases that failed
    #[arg(long, value_name = "FILE", conflicts_with_all = ["list", "export"])]
    save_failures: Option<PathBuf>,
    /// Write a JUnit XML report
    #[arg(long, value_name = "FILE", conflicts_with_all = ["list", "export"])]
    junit: Option<PathBuf>,
    /// Also show the cases that do as expected
    #[arg(short, long)]
    verbose: bool,
    /// Take only these cases: a name, a group, or a glob such as 'reloc/*pc32*'
    #[arg(value_name = "PATTERN")]
    patterns: Vec<Pattern>,
}

#[derive(Clone, Copy, ValueEnum)]
enum StandardArg {
    Spec,
    Gnu,
}

impl From<ConformError> for Failure {
    fn from(error: ConformError) -> Self {
        Self::usage(error.to_string())
    }
}

impl ConformArgs {
    pub(super) fn run(self) -> Result<ExitCode, Failure> {
        let cases = self.chosen()?;
        if let Some(command) = &self.loader {
            return self.test(command, &cases);
        }
        if let Some(folder) = &self.export {
            conform::export(&cases, folder, &self.interpreter)?;
            print(format!("{} cases are in {}\n", cases.len(), folder.display()))?;
        } else {
            let width = cases.iter().map(|case| case.name().len()).max().unwrap_or(0);
            let row = |case: &Case| {
                format!("{:width$}  {:4}  {}\n", case.name(), case.standard(), case.rule())
            };
            print(cases.iter().map(row).collect::<String>())?;
        }
        Ok(ExitCode::SUCCESS)
    }

    fn chosen(&self) -> Result<Vec<Case>, Failure> {
        let matches = |pattern: &Pattern, case: &Case| {
            pattern.matches(case.name()) || pattern.matches(case.group())
        };
        let nothing = |what| Failure::usage(format!("{what}; `jmpslot conform --list` names them"));
        let mut cases = conform::cases();
        let is_idle = |pattern: &&Pattern| !cases.iter().any(|case| matches(pattern, case));
        if let Some(pattern) = self.patterns.iter().chain(&self.skip).find(is_idle) {
            return Err(nothing(format!("no case matches {:?}", pattern.as_str())));
        }
        let only = self.only.map(|only| match only {
            StandardArg::Spec => Standard::Spec,
            StandardArg::Gnu => Standard::Gnu,
        });
        cases.retain(|case| {
            let is_among = |patterns: &[Pattern]| patterns.iter().any(|it| matches(it, case));
            (self.patterns.is_empty() || is_among(&self.patterns))
                && !is_among(&self.skip)
                && only.is_none_or(|only| case.standard() == only)
        });
        if cases.is_empty() { Err(nothing("the filters leave no case".into())) } else { Ok(cases) }
    }

    fn test(&self, command: &str, cases: &[Case]) -> Result<ExitCode, Failure> {
        let harness = Harness::new(command)?.interpreter(&self.interpreter).timeout(self.timeout);
        let expected = self.expected_failures.as_ref().map(ExpectedFailures::read);
        let expected = expected.transpose()?.unwrap_or_default();
        let mut outcomes = Vec::new();
        for case in cases {
            let outcome = harness.run(case, &expected)?;
            if self.verbose || outcome.is_unexpected() {
                print(paragraph(&outcome))?;
            }
            outcomes.push(outcome);
        }
        print(summary(&outcomes))?;
        if let Some(path) = &self.junit {
            save(path, conform::junit(&outcomes))?;
        }
        if let Some(path) = &self.save_failures {
            let failed = outcomes.iter().filter(|outcome| outcome.mismatch.is_some());
            save(path, failed.map(|outcome| format!("{}\n", outcome.case.name())).collect())?;
        }
        Ok(u8::from(outcomes.iter().any(Outcome::is_unexpected)).into())
    }
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let limit = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    limit.filter(|limit| !limit.is_zero()).ok_or("give a number of seconds above 0")
}

fn save(path: &Path, text: String) -> Result<(), Failure> {
    fs::write(path, text)
        .map_err(|error| Failure::usage(format!("cannot write {}: {error}", path.display())))
}

fn paragraph(outcome: &Outcome) -> String {
    let case = outcome.case;
    let title = format!("{} ({})", case.name(), case.standard());
    match (&outcome.mismatch, outcome.should_fail) {
        (None, false) => format!("ok    {title}\n"),
        (None, true) => format!("XPASS {title} passes now; take it off the expected failures\n"),
        (Some(mismatch), should_fail) => {
            let verdict = if should_fail { "xfail" } else { "FAIL " };
            let details = format!("\nrule:     {}\n{mismatch}", case.rule());
            format!("{verdict} {title}{}\n", details.replace('\n', "\n      "))
        }
    }
}

fn summary(outcomes: &[Outcome]) -> String {
    let count = |wanted: &dyn Fn(&Outcome) -> bool| outcomes.iter().filter(|it| wanted(it)).count();
    let kind =
        |failed, listed| count(&|it| (it.mismatch.is_some(), it.should_fail) == (failed, listed));
    let mut text = format!("{} passed, {} failed", kind(false, false), kind(true, false));
    for (number, what) in
        [(kind(true, true), "failed as expected"), (kind(false, true), "passed unexpectedly")]
    {
        if number > 0 {
            text += &format!(", {number} {what}");
        }
    }
    let scores = [Standard::Spec, Standard::Gnu].map(|standard| {
        let passed = count(&|it| it.case.standard() == standard && it.mismatch.is_none());
        format!("{standard} {passed}/{}", count(&|it| it.case.standard() == standard))
    });
    format!("{text} ({})\n", scores.join(", "))
}
