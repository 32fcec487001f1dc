/* Every way out, and the replies that say why. */
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "tap.h"

/* The tap says too little in its life to fill a pipe, so this cannot block. */
void reply(uint32_t kind, const void *body, uint32_t size) {
    struct {
        Header header;
        char body[LONGEST_REPLY];
    } message = {.header = {kind, size}};
    memcpy(message.body, body, size);
    if (write(STDOUT_FILENO, &message, sizeof(Header) + size) < 0) finish(1);
}

/* Silence comes first. While we hold the receiver no other radard can have started, so the
   transmitter that we silence is still ours. Signal handlers call this too. */
static void let_go(void) {
    sigset_t all;
    sigfillset(&all);
    sigprocmask(SIG_BLOCK, &all, NULL);
    transmitter_silence();
    receiver_close();
}

void finish(int status) {
    let_go();
    _exit(status);
}

void fail(Cause cause, const char *format, ...) {
    struct {
        uint32_t cause;
        char text[LONGEST_REPLY - sizeof(uint32_t)];
    } body = {.cause = cause};
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(body.text, sizeof body.text, format, arguments);
    va_end(arguments);
    let_go();
    reply(FAILED, &body, sizeof body.cause + strlen(body.text));
    _exit(1);
}

static void on_signal(int number) { finish(128 + number); }

void catch_signals(void) {
    static const int fatal[] = {SIGHUP, SIGINT,  SIGQUIT, SIGILL,  SIGTRAP, SIGABRT, SIGBUS,
                                SIGFPE, SIGUSR1, SIGSEGV, SIGUSR2, SIGALRM, SIGTERM, SIGXCPU};
    for (size_t i = 0; i < sizeof fatal / sizeof *fatal; i++) signal(fatal[i], on_signal);
    signal(SIGPIPE, SIG_IGN);
}
