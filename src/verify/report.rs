//! The result of a verification.

use std::fmt;
use std::path::{Path, PathBuf};

use super::fields::Verdict;
use crate::loader::prediction::Plan;
use crate::status::Status;
use crate::text::Shown;

/// How many differences the short form of a report shows.
const SHOWN: usize = 20;

/// What [`Command::verify`](crate::Command::verify) found. Its [`Display`](fmt::Display) form is a
/// report with the first twenty differences, and its alternate form (`{:#}`) has them all.
#[derive(Clone, Debug)]
pub struct Verification {
    loader: PathBuf,
    program: PathBuf,
    layout: Vec<String>,
    pub(super) differences: Vec<Difference>,
    pub(super) counts: Counts,
    notes: Vec<String>,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Counts {
    words: usize,
    copies: usize,
    unbound: usize,
    bound: usize,
    unknown: usize,
    pub pending: usize,
    pub bss: u64,
    pub pages: usize,
}

/// Something that the other loader did not do as ours does. Its [`Display`](fmt::Display) form explains it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Difference {
    /// The guest path of the object.
    pub object: PathBuf,
    /// The place in it, as the virtual address that `readelf` shows.
    pub offset: Option<u32>,
    /// The relocation's symbol, as `name` or `name@version`.
    pub symbol: Option<String>,
    pub(super) text: String,
}

impl Verification {
    /// Each difference. A loader that does not reach the program's entry is one.
    pub fn differences(&self) -> &[Difference] {
        &self.differences
    }

    pub(super) fn new(loader: &Path, program: &Path) -> Self {
        let (layout, differences, counts, notes) = Default::default();
        Self { loader: loader.into(), program: program.into(), layout, differences, counts, notes }
    }

    fn note_difference(&mut self, object: &Path, text: String) {
        self.differences.push(Difference {
            object: object.into(),
            offset: None,
            symbol: None,
            text,
        });
    }

    pub(super) fn note_field(&mut self, verdict: Verdict, is_copy: bool) {
        let counts = &mut self.counts;
        *match verdict {
            Verdict::Unknown => &mut counts.unknown,
            _ if is_copy => &mut counts.copies,
            _ => &mut counts.words,
        } += 1;
        counts.unbound += usize::from(matches!(verdict, Verdict::Unbound));
        if let Verdict::Wrong(difference) = verdict {
            self.differences.push(difference);
        }
    }

    pub(super) fn note_binding(&mut self, verdict: Verdict) {
        let counts = &mut self.counts;
        *(if let Verdict::Unknown = verdict { &mut counts.unknown } else { &mut counts.bound }) +=
            1;
        // A resolver that writes the wrong slot does so at every call.
        if let Verdict::Wrong(new) = verdict
            && self
                .differences
                .iter()
                .all(|old| (&old.object, old.offset) != (&new.object, new.offset))
        {
            self.differences.push(new);
        }
    }

    /// The other loader has taken `theirs` for a member. Either may be a copy for this CPU.
    pub(super) fn note_other_file(&mut self, member: usize, theirs: &Path, plan: &Plan) {
        let ours = &plan.members[member].file;
        let text = format!(
            "{}: their loader took {} in its place\n  {}",
            Shown::path(&ours.path),
            Shown::path(theirs),
            reason(member, plan)
        );
        let folder = ours.source.as_ref().and_then(|source| source.path.parent());
        let below = folder.zip(theirs.parent()).and_then(|(ours, theirs)| {
            theirs.strip_prefix(ours).or(ours.strip_prefix(theirs)).ok()
        });
        let is_for_cpu = below.and_then(|below| below.iter().next()).is_some_and(|first| {
            ["glibc-hwcaps", "tls", "i586", "i686", "sse2"].iter().any(|name| first == *name)
        });
        if is_for_cpu { self.notes.push(text) } else { self.note_difference(&ours.path, text) }
    }

    pub(super) fn note_layout(&mut self, plan: &Plan, is_complete: bool) {
        for (index, member) in plan.members.iter().enumerate() {
            let path = Shown::path(&member.file.path);
            let base = member.base.map_or("not mapped".into(), |base| base.to_string());
            self.layout.push(format!("  {base}  {path}"));
            if member.base.is_none() && is_complete {
                let text = format!(
                    "{path}: their loader has not mapped it, so no word was checked\n  {}",
                    reason(index, plan)
                );
                self.note_difference(&member.file.path, text);
            }
        }
    }

    /// The run has ended before the program's entry.
    pub(super) fn note_early_end(&mut self, status: Option<&Status>) {
        let mut text = format!("the program's entry was never reached: {}", ending(status));
        if self.counts.pending > 0 {
            text += &format!("\n  relocations still to be applied: {}", self.counts.pending);
        }
        self.note_difference(&self.loader.clone(), text);
    }

    pub(super) fn note_end(&mut self, status: Option<&Status>) {
        if status.is_some_and(|status| !matches!(status, Status::Exited(0))) {
            self.notes.push(format!("after the entry, {}", ending(status)));
        }
    }
}

fn reason(member: usize, plan: &Plan) -> String {
    let (found_by, needed_by) = plan.reason(member);
    let needed_by = needed_by.unwrap_or_default();
    format!("{} needs it, and ours finds it by {}", Shown::path(&needed_by), found_by.name())
}

fn ending(status: Option<&Status>) -> String {
    match status {
        None => "the process called execve".into(),
        Some(Status::Exited(status)) => format!("the process exited with status {status}"),
        Some(Status::Killed(crash)) => crash.to_string(),
        Some(Status::TimedOut(timeout)) => format!("{timeout}\n{}", timeout.state()),
    }
}

impl fmt::Display for Difference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

impl fmt::Display for Verification {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{} loading {}:", Shown::path(&self.loader), Shown::path(&self.program))?;
        self.layout.iter().try_for_each(|line| writeln!(f, "{line}"))?;

        let total = self.differences.len();
        // Why the run ended early comes last, and is never left out.
        let is_shown =
            |&(index, _): &(usize, _)| f.alternate() || index < SHOWN || index + 1 == total;
        let shown: Vec<_> = self.differences.iter().enumerate().filter(is_shown).collect();
        shown.iter().try_for_each(|(_, difference)| writeln!(f, "\n{difference}"))?;
        self.notes.iter().try_for_each(|note| writeln!(f, "\nnote: {note}"))?;

        let Counts { words, copies, unbound, bound, unknown, bss, pages, .. } = self.counts;
        writeln!(
            f,
            "\nchecked: {words} words, {copies} copies, {bss} bytes of bss, {pages} pages"
        )?;
        writeln!(f, "lazy slots: {unbound}, and bindings checked as they were made: {bound}")?;
        if unknown > 0 {
            writeln!(f, "not checked, since only their loader knows what is right: {unknown}")?;
        }
        match total {
            0 => write!(f, "no difference"),
            1 => write!(f, "1 difference"),
            _ if shown.len() == total => write!(f, "{total} differences"),
            _ => write!(f, "{total} differences; --all shows the other {}", total - shown.len()),
        }
    }
}
