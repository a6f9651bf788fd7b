// A pseudo-terminal: its name, modes, speed, window and job control.
//
// build: $CC $SRC -o $OUT
#include <pty.h>

#include "descriptors.h"

static void leave(int number)
{
    _exit(number != SIGINT);
}

static int await_interrupt(int terminal)
{
    signal(SIGINT, leave);
    if (setsid() < 0 || ioctl(terminal, TIOCSCTTY, 0) < 0 || tcgetpgrp(terminal) != getpid() || tcgetsid(terminal) != getpid())
        return 0;
    return tcsetpgrp(terminal, getpid()) == 0 && write(open("/dev/tty", O_WRONLY), "ready", 5) == 5 && pause() == 0;
}

int main(void)
{
    int master, terminal;
    struct termios modes, again;
    struct winsize window = {24, 80};
    REQUIRE(openpty(&master, &terminal, NULL, NULL, &window) == 0);
    CHECK(isatty(terminal) && !isatty(0) && errno == ENOTTY && !isatty(1));
    CHECK(open(ptsname(master), O_RDWR | O_NOCTTY) >= 0 && ttyname(terminal) != NULL);
    CHECK(ioctl(terminal, TIOCGWINSZ, memset(&window, 0, sizeof window)) == 0 && window.ws_col == 80);
    CHECK(tcgetattr(terminal, &modes) == 0 && modes.c_lflag & ICANON && modes.c_cc[VINTR] == 3 && modes.c_cc[VEOL] == 0);
    CHECK(write(terminal, "out\n", 4) == 4 && after_a_while() && reads(master, "out\r\n"));

    modes.c_lflag &= ~ECHO;
    modes.c_cc[VERASE] = '#';
    REQUIRE(cfsetspeed(&modes, B115200) == 0 && tcsetattr(terminal, TCSADRAIN, &modes) == 0);
    CHECK(tcgetattr(terminal, &again) == 0 && again.c_lflag == modes.c_lflag && again.c_cflag == modes.c_cflag);
    CHECK(cfgetospeed(&again) == B115200);
    CHECK(write(master, "ab#c\r", 5) == 5 && reads(terminal, "ac\n"));

    pid_t child = IN_CHILD(await_interrupt(terminal));
    CHECK(reads(master, "ready") && write(master, "\3", 1) == 1 && succeeds(child));
}
