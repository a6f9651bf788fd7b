use std::process::Command;

use crate::support::{Desk, Run};

#[test]
fn bash_completes_commands_and_options() {
    let desk = Desk::new();
    desk.write("completions", desk.run("completions bash").says(0, &[]).stdout);
    for (before, typed, offered) in
        [("", "sysr", "sysroot\n"), ("sysroot create", "--su", "--suite\n")]
    {
        let script = format!(
            "source ./completions; COMP_WORDS=(jmpslot {before} {typed}); COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1))
             _jmpslot jmpslot {typed} \"${{COMP_WORDS[COMP_CWORD - 1]}}\"; echo \"${{COMPREPLY[@]}}\""
        );
        Run::of(Command::new("bash").args(["-c", &script]).current_dir(desk.root()))
            .prints(offered);
    }
    assert!(desk.run("completions zsh").stdout.starts_with("#compdef jmpslot"));
    desk.run("completions csh").says(125, &["fish"]);
}

#[test]
fn the_man_page_has_every_command_and_formats_cleanly() {
    let desk = Desk::new();
    desk.write("jmpslot.1", desk.run("man").says(0, &[]).stdout);
    let mut groff = Command::new("groff");
    let page =
        Run::of(groff.args(["-man", "-ww", "-Tascii", "-P-cbou"]).arg(desk.path("jmpslot.1")));
    assert_eq!((page.status, &*page.stderr), (0, ""));
    for phrase in ["JMPSLOT RUN", "--library-path", "JMPSLOT SYSROOT CREATE", "--mirror", "126"] {
        assert!(page.stdout.contains(phrase), "no {phrase} in:\n{}", page.stdout);
    }
}
