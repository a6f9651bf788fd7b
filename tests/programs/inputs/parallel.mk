# Two of these jobs can finish only if they run at the same time.
SHELL := /bin/bash

all: sender receiver inner
	cat received made

pipe:
	mkfifo $@

sender: pipe
	echo through the pipe >pipe

receiver: pipe
	cat pipe >received

inner:
	+make -f inputs/parallel.mk made

made:
	echo by a second make >$@
