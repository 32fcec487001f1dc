/* What the tap's files offer each other. Start at main.c. */
#pragma once
#include <poll.h>
#include <stdbool.h>
#include <stddef.h>

#include "wire.h"

/* exit.c: every way out, which is also the only way that an error is handled. */
void catch_signals(void);
void reply(uint32_t kind, const void *body, uint32_t size);
_Noreturn void finish(int status);
_Noreturn void fail(Cause cause, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* sysfs.c */
enum { LONGEST_PATH = 160 };
typedef char Path[LONGEST_PATH];
#define DEVICES "/sys/bus/iio/devices"
void join(Path path, const char *folder, const char *name);
int put(const char *path, const char *text);             /* 0, or an errno */
int get(const char *path, char *text, size_t size);      /* likewise */
bool find_device(const char *name, Path device);         /* as in "iio:device3" */
int find_files(const char *folder, const char *pattern, Path *paths, int most);

/* transmitter.c */
void transmitter_find(void);
void transmitter_own(void);
void transmitter_silence(void); /* only if it is owned */

/* receiver.c */
int receiver_open(uint32_t frame_samples, uint32_t receivers); /* returns what to poll */
uint32_t receiver_restart(void); /* returns the number of blocks */
uint32_t receiver_collect(void); /* returns how many now wait */
const int16_t *receiver_oldest(void);
bool receiver_release(void); /* false if the stream may have broken, in that block or after it */
void receiver_close(void);

/* link.c */
enum { CALLERS = 8, LINK_POLLS = CALLERS + 2 };
uint32_t link_listen(const uint8_t *token); /* returns the port */
void link_prepare(struct pollfd *polls);
void link_serve(const struct pollfd *polls);
bool link_is_up(void);
bool link_is_busy(void);
void link_send(const void *bytes, size_t size); /* they must last while the link is busy */

/* reduce.c */
bool schedule_is_sound(const Schedule *schedule, uint32_t size);
size_t reduce_room(const Schedule *schedule, uint32_t receivers);
/* Returns the size of what it has written. */
size_t reduce(const Schedule *schedule, uint32_t receivers, const int16_t *frame, Reduced *out);
