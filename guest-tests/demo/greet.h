/* The functions of libgreet.so. */
#pragma once

void greet(void);
void farewell(void);
void wave(void);
void never_called(void);
