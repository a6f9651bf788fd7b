//! `futex`.
//!
//! A word that only this process can see has a queue here. A word in shared memory is waited on
//! through the host, which can only wake the first waiters. For anything finer it wakes them all,
//! as the interface allows: a waiter must always check again.

use crate::abi::process::FutexOp;
use crate::abi::signal::SigSet;
use crate::abi::time::{Clock, TimeFormat};
use crate::abi::{Addr, Errno, Result};
use crate::handler::Context;
use crate::host::memory::SharedWord;
use crate::signal::waiting::Deadline;
use crate::user::Ptr;

/// The bitset that matches every other.
const ANY: u32 = u32::MAX;
const ALL: u32 = i32::MAX as u32;

/// The threads that wait on private words, oldest first.
#[derive(Default)]
pub struct Waiters(Vec<Waiter>);

struct Waiter {
    tid: u32,
    word: Addr,
    bitset: u32,
}

#[derive(Clone, Copy)]
struct Futex {
    word: Addr,
    shared: Option<SharedWord>,
}

impl Futex {
    fn new(cx: &Context<'_>, word: Addr, is_private: bool) -> Result<Self> {
        if !word.0.is_multiple_of(4) {
            return Err(Errno::EINVAL);
        }
        let futex = Self { word, shared: None };
        if is_private {
            Ok(futex)
        } else {
            futex.value(cx).map(|_| Self { word, shared: cx.guest.shared_word(word) })
        }
    }

    fn value(self, cx: &Context<'_>) -> Result<u32> {
        Ptr::new(self.word).read(cx.guest)
    }

    fn wait(
        self,
        cx: &mut Context<'_>,
        expected: u32,
        bitset: u32,
        until: Option<Deadline>,
    ) -> Result {
        if self.value(cx)? != expected {
            return Err(Errno::EAGAIN);
        }
        if let Some(word) = self.shared {
            return match cx.block(|| word.wait(expected, until.map(Deadline::left))) {
                Err(Errno::ETIMEDOUT) if until.is_some_and(|until| !until.left().is_zero()) => {
                    Ok(())
                }
                result => result,
            };
        }
        let tid = cx.task.tid;
        cx.task.process.futexes.lock().0.push(Waiter { tid, word: self.word, bitset });
        loop {
            let slept = cx.sleep(until, SigSet::EMPTY);
            let waiters = &mut cx.task.process.futexes.lock().0;
            let Some(index) = waiters.iter().position(|waiter| waiter.tid == tid) else {
                return Ok(());
            };
            if slept.is_err() {
                waiters.remove(index);
                return slept;
            }
        }
    }

    /// Wakes up to `most` waiters, and returns how many.
    fn wake(self, cx: &Context<'_>, most: u32, bitset: u32) -> u32 {
        if let Some(word) = self.shared {
            return word.wake(if bitset == ANY { most } else { ALL }).min(most);
        }
        let waiters = &mut cx.task.process.futexes.lock().0;
        let woken = waiters
            .extract_if(.., |waiter| waiter.word == self.word && waiter.bitset & bitset != 0)
            .take(most as usize);
        woken.inspect(|waiter| cx.task.signals.lock().wake(waiter.tid)).count() as u32
    }

    /// Makes up to `most` waiters wait on `target`, and returns how many.
    fn requeue(self, cx: &Context<'_>, target: Self, most: u32) -> u32 {
        if self.shared.or(target.shared).is_some() {
            return self.wake(cx, most, ANY);
        }
        let waiters = &mut cx.task.process.futexes.lock().0;
        let moved =
            waiters.iter_mut().filter(|waiter| waiter.word == self.word).take(most as usize);
        moved.map(|waiter| waiter.word = target.word).count() as u32
    }

    /// Stores `change` of the word, atomically, and returns what it was.
    fn update(self, cx: &mut Context<'_>, change: impl Fn(u32) -> Result<u32>) -> Result<u32> {
        loop {
            let old = self.value(cx)?;
            if cx.guest.compare_exchange(self.word, old, change(old)?)? {
                return Ok(old);
            }
        }
    }

    /// Takes a priority-inheritance lock. Threads take turns, so there is no priority to pass on.
    fn lock(self, cx: &mut Context<'_>, until: Option<Deadline>, may_wait: bool) -> Result {
        let tid = cx.task.tid;
        loop {
            let old = self.update(cx, |word| match word & FutexOp::OWNER {
                0 => Ok(word | tid),
                owner if owner == tid => Err(Errno::EDEADLK),
                _ => Ok(word | FutexOp::WAITERS),
            })?;
            match old & FutexOp::OWNER {
                0 => return Ok(()),
                owner
                    if self.shared.is_none() && !cx.task.process.threads.lock().contains(owner) =>
                {
                    return Err(Errno::ESRCH);
                }
                _ if !may_wait => return Err(Errno::EAGAIN),
                _ => {}
            }
            match self.wait(cx, old | FutexOp::WAITERS, ANY, until) {
                Ok(()) | Err(Errno::EAGAIN) => {}
                Err(Errno::ERESTARTSYS) => return Err(Errno::ERESTARTNOINTR),
                Err(error) => return Err(error),
            }
        }
    }

    /// The waiters all try again, and those that lose mark the word anew.
    fn unlock(self, cx: &mut Context<'_>) -> Result {
        let tid = cx.task.tid;
        self.update(cx, |word| (word & FutexOp::OWNER == tid).then_some(0).ok_or(Errno::EPERM))?;
        self.wake(cx, ALL, ANY);
        Ok(())
    }

    /// Does the operation that `FUTEX_WAKE_OP` encodes, and returns the result of its comparison.
    fn operate(self, cx: &mut Context<'_>, code: u32) -> Result<bool> {
        let [operand, compared] = [code << 8, code << 20].map(|bits| bits as i32 >> 20);
        let operand = if code >> 31 != 0 { 1 << (operand & 31) } else { operand as u32 };
        let old = self.update(cx, |old| {
            let results =
                [operand, old.wrapping_add(operand), old | operand, old & !operand, old ^ operand];
            results.get((code >> 28 & 7) as usize).copied().ok_or(Errno::ENOSYS)
        })? as i32;
        let results = [
            old == compared,
            old != compared,
            old < compared,
            old <= compared,
            old > compared,
            old >= compared,
        ];
        results.get((code >> 24 & 15) as usize).copied().ok_or(Errno::ENOSYS)
    }
}

pub fn wake_one(cx: &Context<'_>, word: Addr) {
    wake(cx, word, 1);
}

pub fn wake_all(cx: &Context<'_>, word: Addr) {
    wake(cx, word, ALL);
}

fn wake(cx: &Context<'_>, word: Addr, most: u32) {
    let _ = Futex::new(cx, word, false).map(|futex| futex.wake(cx, most, ANY));
}

/// The fourth argument is a time for the operations that wait, and a count for the others.
pub fn futex<T: TimeFormat>(
    cx: &mut Context<'_>,
    word: Addr,
    op: FutexOp,
    value: u32,
    fourth: Addr,
    second: Addr,
    last: u32,
) -> Result<u32> {
    let (is_private, is_realtime) = (op.0 & FutexOp::PRIVATE != 0, op.0 & FutexOp::REALTIME != 0);
    let op = FutexOp(op.0 & !(FutexOp::PRIVATE | FutexOp::REALTIME));
    if is_realtime && ![FutexOp::WAIT_BITSET, FutexOp::LOCK_PI2].contains(&op) {
        return Err(Errno::ENOSYS);
    }
    let time = |cx: &Context<'_>| {
        Ptr::<T>::new(fourth).read_optional(cx.guest)?.map(T::duration).transpose()
    };
    let clock =
        if is_realtime || op == FutexOp::LOCK_PI { Clock::REALTIME } else { Clock::MONOTONIC };
    let deadline = |cx: &Context<'_>| Ok::<_, Errno>(time(cx)?.map(|at| Deadline { clock, at }));
    let bitset =
        if [FutexOp::WAIT_BITSET, FutexOp::WAKE_BITSET].contains(&op) { last } else { ANY };
    let at_least_one = |count: u32| (count as i32).max(1) as u32;
    let futex = Futex::new(cx, word, is_private)?;
    match op {
        _ if bitset == 0 => Err(Errno::EINVAL),
        FutexOp::WAIT | FutexOp::WAIT_BITSET => {
            let until = if op == FutexOp::WAIT {
                time(cx)?.map(|time| cx.deadline_after(time))
            } else {
                deadline(cx)?
            };
            let waited = futex.wait(cx, value, bitset, until);
            waited
                .map(|()| 0)
                .map_err(|error| if until.is_some() { error.not_restarted() } else { error })
        }
        FutexOp::WAKE | FutexOp::WAKE_BITSET => Ok(futex.wake(cx, at_least_one(value), bitset)),
        FutexOp::REQUEUE | FutexOp::CMP_REQUEUE => {
            let target = Futex::new(cx, second, is_private)?;
            if value > ALL || fourth.0 > ALL {
                return Err(Errno::EINVAL);
            }
            if op == FutexOp::CMP_REQUEUE && futex.value(cx)? != last {
                return Err(Errno::EAGAIN);
            }
            let woken = if value > 0 { futex.wake(cx, value, ANY) } else { 0 };
            Ok(woken + if fourth.0 > 0 { futex.requeue(cx, target, fourth.0) } else { 0 })
        }
        FutexOp::WAKE_OP => {
            let other = Futex::new(cx, second, is_private)?;
            let wakes_other = other.operate(cx, last)?;
            Ok(futex.wake(cx, at_least_one(value), ANY)
                + if wakes_other { other.wake(cx, at_least_one(fourth.0), ANY) } else { 0 })
        }
        FutexOp::LOCK_PI | FutexOp::LOCK_PI2 => futex.lock(cx, deadline(cx)?, true).map(|()| 0),
        FutexOp::TRYLOCK_PI => futex.lock(cx, None, false).map(|()| 0),
        FutexOp::UNLOCK_PI => futex.unlock(cx).map(|()| 0),
        _ => Err(Errno::ENOSYS),
    }
}
