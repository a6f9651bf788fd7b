use std::time::{Duration, Instant};

use crate::support::{Desk, Run};

const RUNAWAY: &str = r#"
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>
void *spin(void *unused) { for (volatile int i = 0;; i++); }
int main(int argc, char **argv) {
    sigset_t all;
    sigfillset(&all);
    sigprocmask(SIG_BLOCK, &all, 0);
    for (int number = 1; number < 32; number++) if (number != SIGCHLD) signal(number, SIG_IGN);
    int ends[2];
    pthread_t thread;
    struct itimerval timer;
    #define ON(name) if (!strcmp(argv[1], name))
    ON("spin") spin(0);
    ON("read") pipe(ends), read(ends[0], &thread, 1);
    ON("pause") pause();
    ON("sleep") sleep(1000);
    ON("threads") for (int i = 0; i < 3; i++) pthread_create(&thread, 0, spin, 0);
    ON("threads") pthread_join(thread, 0);
    ON("exec") execl(argv[0], argv[0], "exec", NULL);
    ON("fork") fork() ? (void)wait(0) : (void)spin(0);
    ON("vfork") vfork() || pause();
    ON("orphan") fork() || spin(0);
    ON("stop") for (fork();;) raise(SIGSTOP);
    ON("look") getitimer(ITIMER_REAL, &timer), sigpending(&all),
        printf("%ld %u %d\n", timer.it_value.tv_sec, alarm(0), sigismember(&all, SIGALRM));
}"#;

fn desk() -> Desk {
    let desk = Desk::new();
    desk.compile("runaway", "-pthread -w", RUNAWAY);
    desk
}

/// The run ends only when every process has closed standard error.
fn limited(desk: &Desk, words: &str) -> Run {
    let start = Instant::now();
    let run = desk.run(&format!("--timeout 1.5 {words}"));
    let took = start.elapsed();
    assert!((Duration::from_millis(1500)..Duration::from_secs(30)).contains(&took), "{took:?}");
    run
}

#[test]
fn the_limit_ends_every_kind_of_runaway() {
    let desk = &desk();
    let cases = [
        ("runaway spin", 124, 1),
        ("--cpu unicorn --loader guest runaway spin", 124, 1),
        ("runaway read", 124, 1),
        ("runaway pause", 124, 1),
        ("runaway sleep", 124, 1),
        ("runaway threads", 124, 1),
        ("runaway exec", 124, 1),
        ("runaway fork", 124, 2),
        ("runaway vfork", 124, 2),
        ("runaway orphan", 0, 1),
    ];
    for pair in cases.chunks(2) {
        std::thread::scope(|scope| {
            for &(words, status, processes) in pair {
                scope.spawn(move || {
                    let run = limited(desk, words).says(status, &["timed out after 1.5 s"]);
                    assert_eq!(run.stderr.lines().count(), processes, "{words}: {}", run.stderr);
                });
            }
        });
    }
}

#[cfg(target_os = "linux")]
#[test]
fn the_limit_ends_processes_that_have_stopped_themselves() {
    let desk = desk();
    let mut command = desk.command();
    command.env_remove("JMPSLOT_HOST").args(["--timeout", "1.5", "runaway", "stop"]);
    Run::of(&mut command).says(124, &["timed out after 1.5 s"]);
}

#[test]
fn the_message_says_where_the_guest_was() {
    let desk = desk();
    limited(&desk, "runaway spin").says(124, &["runaway (pid ", "spin+0x", "raise --timeout"]);
}

#[test]
fn a_guest_that_ends_in_time_sees_nothing_of_the_limit() {
    let desk = desk();
    desk.run("--timeout 600 runaway look").prints("0 0 0\n");
    desk.run("--timeout 1e19 runaway look").prints("0 0 0\n");
}

#[test]
fn the_limit_is_a_positive_number() {
    for bad in ["0", "=-1", "soon", "nan"] {
        let words = format!("--timeout {bad} program").replace(" =", "=");
        Desk::new().run(&words).says(125, &["seconds above 0"]);
    }
}
