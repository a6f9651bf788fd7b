/* What the tests of compiled code have in common. */
#pragma once

/* After so many rounds of a loop, an emulator has had time to compile it. */
enum { HOT = 1000000 };
