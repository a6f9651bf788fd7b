//! Checking another loader's work against ours, with no help from it.
//!
//! The other loader runs in the emulator, and the [`Verifier`] follows it through four moments:
//!
//! 1. From the start, the [`ledger`] notes every store and whose code made it.
//! 2. When code outside the loader first runs, [`layout`] finds the objects, and our linker
//!    predicts their contents. IFUNC [`resolvers`] are followed from then on.
//! 3. When such code is no resolver, it is a constructor. Loading is over and nothing has been
//!    changed on purpose yet, so [`pages`] checks contents and permissions.
//! 4. At the program's entry, [`fields`] checks each relocation's field as the loader left it.
//!
//! After that only the lazy [`slots`] are followed.

mod fields;
mod layout;
mod ledger;
mod pages;
mod report;
mod resolvers;
mod scene;
mod slots;
mod tls;

use std::ops::Range;
use std::path::Path;
use std::sync::mpsc::Sender;
use std::time::Duration;

use jmpslot_syscalls::abi::{Addr, PAGE_SIZE};

use crate::cpu::{Exit, Touch};
use crate::error::Error;
use crate::loader::prediction::{Plan, Prediction, Want};
use crate::loader::{Loaded, Settings};
use crate::memory::{Access, Layout};
use crate::process::{Order, Supervisor};
use crate::status::Status;
use ledger::Ledger;
pub use report::{Difference, Verification};
use resolvers::Resolvers;
use scene::Scene;
use slots::Slots;

/// How long a loader has to reach the program's entry, unless the user says.
pub const PATIENCE: Duration = Duration::from_secs(60);

/// How far [`Command::verify`](crate::Command::verify) lets the program run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Until {
    /// To its entry point. Only the constructors that the loader calls have run by then.
    Entry,
    /// To its exit or its `execve`, with each lazy slot checked as it is bound.
    End,
}

pub struct Verifier {
    /// What to do at the entry.
    order: Order,
    results: Sender<Result<Verification, Error>>,
    inquiry: Option<Inquiry>,
}

struct Inquiry {
    plan: Plan,
    prediction: Prediction,
    loader: Range<Addr>,
    entry: Addr,
    ledger: Ledger,
    resolvers: Resolvers,
    /// Set once constructors have started.
    early_pages: Option<pages::Findings>,
    /// Set once the entry is reached.
    slots: Option<Slots>,
    report: Verification,
    settings: Settings,
}

impl Verifier {
    pub fn new(order: Order, results: Sender<Result<Verification, Error>>) -> Self {
        Self { order, results, inquiry: None }
    }
}

impl Supervisor for Verifier {
    fn begin(
        &mut self,
        program: &Path,
        settings: &Settings,
        image: &mut Loaded,
    ) -> Result<(), Error> {
        let (cpu, memory) = (&mut image.machine.cpu, &mut image.machine.memory);
        let mut plan = Plan::new(program, image.stack.environment(memory), settings)?;
        let headers = &plan.interpreter.elf.headers;
        let (base, span) = (cpu.eip() - headers.entry, headers.span());
        let loader = base + span.start..base + span.end;
        let entry = image.stack.entry;
        plan.place(0, entry - plan.members[0].file.elf.headers.entry);
        if let Some(member) = (0..plan.members.len()).find(|&member| plan.is_interpreter(member)) {
            plan.place(member, base);
        }

        cpu.watch(entry);
        cpu.report_new_code_outside(Some(loader.clone()));
        memory.watch(Addr::NULL, memory.layout().stack_bottom().0, Access::Write);
        self.inquiry = Some(Inquiry {
            prediction: plan.predict()?,
            report: Verification::new(&plan.interpreter.path, program),
            plan,
            ledger: Ledger::new(loader.clone()),
            loader,
            entry,
            resolvers: Resolvers::default(),
            early_pages: None,
            slots: None,
            settings: settings.clone(),
        });
        Ok(())
    }

    fn on_stop(&mut self, exit: Exit, image: &mut Loaded) -> Result<Order, Error> {
        let Some(inquiry) = &mut self.inquiry else { return Ok(Order::Continue) };
        match exit {
            Exit::Touched(touch) => inquiry.on_store(touch, image),
            Exit::NewCode => inquiry.on_new_code(image)?,
            Exit::Watched
                if image.machine.cpu.eip() == inquiry.entry && inquiry.slots.is_none() =>
            {
                inquiry.on_entry(image)?;
                return Ok(self.order);
            }
            Exit::Watched => {
                inquiry.resolvers.on_watched(&mut image.machine);
                inquiry.slots.iter_mut().for_each(|slots| slots.on_watched(&mut image.machine));
            }
            _ => {}
        }
        Ok(Order::Continue)
    }

    fn end(self: Box<Self>, ending: Option<&Result<Status, Error>>, image: &mut Loaded) {
        if let Some(inquiry) = self.inquiry {
            let status = ending.and_then(|ending| ending.as_ref().ok());
            // Whoever wanted the result may have failed already.
            let _ = self.results.send(inquiry.conclude(status, image));
        }
    }
}

impl Inquiry {
    fn scene<'a>(&'a self, image: &'a Loaded) -> Scene<'a> {
        let Self { plan, prediction, ledger, resolvers, .. } = self;
        Scene::new(plan, prediction, ledger, resolvers, image)
    }

    fn is_laid_out(&self) -> bool {
        self.plan.members.iter().all(|member| member.base.is_some())
    }

    /// Looks for the objects that have not been found yet.
    fn survey(&mut self, image: &mut Loaded) -> Result<(), Error> {
        let memory = &image.machine.memory;
        let mut has_news = false;
        for member in 0..self.plan.members.len() {
            if self.plan.members[member].base.is_some() {
                continue;
            }
            if let Some(other) = layout::namesake(member, &self.plan, memory, &self.settings.files)
            {
                self.report.note_other_file(member, &other.path, &self.plan);
                self.plan.substitute(member, other)?;
            }
            if let Some(base) = layout::find(&self.plan.members[member].file, &self.plan, memory) {
                self.plan.place(member, base);
                has_news = true;
            }
        }
        if has_news {
            self.ledger.forget_overwritten(memory);
            self.prediction = self.plan.predict()?;
        }
        self.resolvers.follow(&self.prediction.fields, &mut image.machine.cpu);
        Ok(())
    }

    fn on_new_code(&mut self, image: &mut Loaded) -> Result<(), Error> {
        let eip = image.machine.cpu.eip();
        if eip - image.vdso.start < 2 * PAGE_SIZE || self.resolvers.is_running() {
            return Ok(());
        }
        if self.scene(image).member_at(eip).is_none() || self.early_pages.is_none() {
            self.survey(image)?;
        }
        if self.early_pages.is_some() || self.resolvers.is_followed(eip) {
            return Ok(());
        }
        self.early_pages = Some(pages::check(&self.scene(image)));
        if self.is_laid_out() {
            image.machine.cpu.report_new_code_outside(None);
            let memory = &mut image.machine.memory;
            memory.unwatch(Addr::NULL, Layout::END.0, Access::Write);
            for field in &self.prediction.fields {
                memory.watch(field.place, field.len(), Access::Write);
                if let Want::Copy { source, len } = field.want {
                    memory.watch(source, len, Access::Write);
                }
            }
        }
        Ok(())
    }

    fn on_store(&mut self, touch: Touch, image: &mut Loaded) {
        self.ledger.record(touch, &image.machine.memory);
        let Some(slots) = self.slots.as_mut().filter(|_| self.loader.contains(&touch.by)) else {
            return;
        };
        for index in slots.on_store(touch, &mut image.machine.memory) {
            let verdict = fields::check_bound(&self.prediction.fields[index], &self.scene(image));
            self.report.note_binding(verdict);
        }
    }

    fn on_entry(&mut self, image: &mut Loaded) -> Result<(), Error> {
        self.check_loading(image, true)?;
        self.plan.lift_deadline();
        let machine = &mut image.machine;
        machine.cpu.unwatch(self.entry);
        machine.cpu.report_new_code_outside(None);
        machine.memory.unwatch(Addr::NULL, Layout::END.0, Access::Write);
        self.ledger = Ledger::new(self.loader.clone());
        let (slots, differences) = Slots::new(&self.scene(image));
        self.report.differences.extend(differences);
        slots.follow(&mut image.machine.cpu);
        self.slots = Some(slots);
        Ok(())
    }

    /// If the loader did not finish, only what it has done is held against it.
    fn check_loading(&mut self, image: &mut Loaded, has_finished: bool) -> Result<(), Error> {
        self.survey(image)?;
        let early = self.early_pages.take();
        let is_complete = has_finished || early.is_some();
        let Self { plan, prediction, ledger, resolvers, report, .. } = self;
        let scene = Scene::new(plan, prediction, ledger, resolvers, image);
        report.note_layout(plan, is_complete);
        // With an object missing from the scope, every lookup could differ.
        if plan.members.iter().all(|member| member.base.is_some()) {
            fields::check_all(&scene, is_complete, report);
            if is_complete {
                pages::check(&scene).confirm(early, &scene, report);
            }
        }
        Ok(())
    }

    fn conclude(
        mut self,
        status: Option<&Status>,
        image: &mut Loaded,
    ) -> Result<Verification, Error> {
        match &self.slots {
            None => {
                // A loader that has used the time up is judged too.
                if status.is_some() {
                    self.plan.lift_deadline();
                }
                self.check_loading(image, false)?;
                self.report.note_early_end(status);
            }
            Some(slots) => {
                let failed = status.is_some_and(|status| !matches!(status, Status::Exited(_)));
                let unfinished =
                    slots.being_bound().filter(|_| failed && !self.plan.leaves_slots());
                let scene = self.scene(image);
                let differences: Vec<_> = unfinished
                    .map(|index| fields::never_bound(&self.prediction.fields[index], &scene))
                    .collect();
                self.report.differences.extend(differences);
                self.report.note_end(status);
            }
        }
        Ok(self.report)
    }
}
