/* The tap's one loop: commands from stdin, blocks from the kernel, and frames to the socket.
   Nothing in it blocks, so a silent host is always noticed. ../protocol.py has the dialogue. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "tap.h"

#define UPLOADED "/radard-tap-"
enum { TICK_MS = 50, FIRST_PATIENCE_MS = 10000, STUCK_S = 10 };
enum { LONGEST_COMMAND = sizeof(Schedule) + 4 * MOST_RUNS };

static enum { NEW, GREETED, ASKED, RUNNING } stage;
static uint32_t patience_ms = FIRST_PATIENCE_MS;
static int64_t heard_ms, flowed_ms;
static Start start;
static Schedule *schedule;
static uint32_t schedules, blocks, overflows;
static uint64_t frames;
static int receiver = -1;

static int64_t now_ms(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (int64_t)now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

static void *resized(void *memory, size_t size) {
    if (!(memory = realloc(memory, size))) fail(DEVICE, "the Pluto is out of memory");
    return memory;
}

/* A frame of all the receivers is one block, which must fit in one DMA transfer. */
static bool start_is_sound(const Start *asked, uint32_t size) {
    return size == sizeof *asked && asked->receivers && asked->receivers <= MOST_RECEIVERS &&
           asked->receivers * schedule->frame_samples <= LONGEST_FRAME;
}

static void obey(Header header, const void *body) {
    const Hello *hello = body;
    const Schedule *next = body;
    if (header.kind == HELLO && stage == NEW && header.size == sizeof *hello &&
        hello->version == VERSION) {
        const uint32_t listening[] = {VERSION, link_listen(hello->token), getpid()};
        patience_ms = hello->patience_ms, stage = GREETED;
        reply(LISTENING, listening, sizeof listening);
    } else if (header.kind == SCHEDULE && schedule_is_sound(next, header.size) &&
               (!schedule || next->frame_samples == schedule->frame_samples)) {
        schedule = memcpy(resized(schedule, header.size), next, header.size);
        schedules++;
    } else if (header.kind == START && stage == GREETED && schedule &&
               start_is_sound(body, header.size)) {
        start = *(const Start *)body, stage = ASKED;
    } else if (header.kind != HEARTBEAT || header.size) {
        fail(COMMAND, "command %u is malformed or out of turn", header.kind);
    }
}

static void read_command(void) {
    static struct {
        Header header;
        uint32_t body[LONGEST_COMMAND / 4];
    } in;
    static size_t have;
    const size_t wanted = sizeof(Header) + (have < sizeof(Header) ? 0 : in.header.size);
    const ssize_t got = read(STDIN_FILENO, (char *)&in + have, wanted - have);
    if (got < 0 && (errno == EAGAIN || errno == EINTR)) return;
    if (got <= 0) finish(0);
    heard_ms = now_ms();
    if ((have += got) < sizeof(Header)) return;
    if (in.header.size > LONGEST_COMMAND) fail(COMMAND, "command %u is too long", in.header.kind);
    if (have < sizeof(Header) + in.header.size) return;
    have = 0;
    obey(in.header, in.body);
}

static void begin(void) {
    if (start.mute) transmitter_find();
    receiver = receiver_open(schedule->frame_samples, start.receivers);
    blocks = receiver_restart();
    if (start.mute) transmitter_own();
    flowed_ms = now_ms(), stage = RUNNING;
    reply(STARTED, &blocks, sizeof blocks);
}

static const Header *reduce_oldest(void) {
    static Header *message;
    static size_t room;
    const size_t needed = sizeof(Header) + reduce_room(schedule, start.receivers);
    if (needed > room) message = resized(message, room = needed);
    Reduced *out = (Reduced *)(message + 1);
    out->schedule = schedules - 1, out->overflows = overflows, out->number = frames;
    *message = (Header){REDUCED, reduce(schedule, start.receivers, receiver_oldest(), out)};
    return message;
}

/* Deals with one block at most. Returns whether it did. */
static bool take_block(void) {
    const uint32_t waiting = receiver_collect();
    /* If the link or this core cannot keep up, a dropped frame costs less than an overflow. */
    const bool behind = waiting > blocks / 3;
    if (!waiting || (link_is_busy() && !behind)) return false;
    const Header *message = behind ? NULL : reduce_oldest();
    /* Only now is it known that the block had no gap in it. */
    if (receiver_release()) {
        if (message) link_send(message, sizeof *message + message->size);
        frames++, flowed_ms = now_ms();
    } else {
        overflows++;
        blocks = receiver_restart();
    }
    return true;
}

int main(int count, char **arguments) {
    catch_signals();
    /* /tmp is RAM, and each connection uploads a copy. */
    if (count && strstr(arguments[0], UPLOADED)) unlink(arguments[0]);
    heard_ms = now_ms();
    for (bool took = false;;) {
        alarm(STUCK_S); /* for a call into the kernel that never returns */
        struct pollfd polls[2 + LINK_POLLS] = {{.fd = STDIN_FILENO, .events = POLLIN},
                                               {.fd = receiver, .events = POLLIN}};
        link_prepare(polls + 2);
        if (poll(polls, 2 + LINK_POLLS, took ? 0 : TICK_MS) < 0 && errno != EINTR)
            fail(DEVICE, "cannot poll: %s", strerror(errno));
        if (polls[0].revents) read_command();
        else if (now_ms() - heard_ms > patience_ms) fail(LINK, "the host's heartbeat stopped");
        link_serve(polls + 2);
        if (stage == ASKED && link_is_up()) begin();
        if (stage != RUNNING) continue;
        took = take_block();
        if (now_ms() - flowed_ms > start.stall_ms)
            fail(STALLED, "no whole block came for %u ms, after %u overflows", start.stall_ms,
                 overflows);
    }
}
