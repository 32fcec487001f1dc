/* The messages, which ../protocol.py documents. Both ends are little-endian. */
#pragma once
#include <stdint.h>

enum { VERSION = 2, TOKEN_BYTES = 32, LONGEST_REPLY = 256 };
enum { LONGEST_FRAME = 1 << 22, MOST_RUNS = 1 << 18, MOST_RECEIVERS = 2 };
enum { LONGEST_FOLDED_PERIOD = 4096, MOST_FOLDS = 1 << 16 };
enum { HELLO = 1, SCHEDULE, START, HEARTBEAT, LISTENING = 0x81, STARTED, FAILED, REDUCED };
typedef enum { COMMAND = 1, BUSY, DEVICE, STALLED, LINK } Cause;

typedef struct {
    uint32_t kind, size;
} Header;

typedef struct {
    uint32_t version, patience_ms;
    uint8_t token[TOKEN_BYTES];
} Hello;

typedef struct {
    uint32_t frame_samples, length, period, runs, starts[];
} Schedule;

typedef struct {
    uint32_t mute, stall_ms, receivers;
} Start;

typedef struct {
    uint64_t peak;
    double second, fourth;
} Levels;

typedef struct {
    uint32_t schedule, overflows;
    uint64_t number;
    Levels levels[]; /* one for each receiver, and then the values */
} Reduced;

_Static_assert(sizeof(Reduced) == 16 && sizeof(Levels) == 24,
               "padding would change the wire format");
