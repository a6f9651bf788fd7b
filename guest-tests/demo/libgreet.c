/* The shared library of `jmpslot demo`. */
#include "greet.h"
#include "say.h"

void greet(void)
{
    SAY("libgreet: hello from greet()\n");
}

/* wave() is exported, so another object could replace it: the call goes through a slot. */
void farewell(void)
{
    SAY("libgreet: farewell() calls wave() through the library's own PLT\n");
    wave();
}

void wave(void)
{
    SAY("libgreet: goodbye from wave()\n");
}

void never_called(void)
{
    SAY("libgreet: never_called() was called after all\n");
}
