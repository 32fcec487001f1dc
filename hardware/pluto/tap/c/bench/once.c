/* Not part of the tap: it reduces one frame by the schedule on stdin, for counting instructions.
   Its argument is the number of receivers.
   The frame is zeros, whose sums are narrowed too, which is the longest path. */
#include <stdlib.h>
#include <unistd.h>

#include "tap.h"

int main(int count, char **arguments) {
    const uint32_t receivers = count == 2 ? atoi(arguments[1]) : 0;
    if (!receivers || receivers > MOST_RECEIVERS) return 1;
    static uint32_t words[sizeof(Header) / 4 + sizeof(Schedule) / 4 + MOST_RUNS];
    static int16_t frame[2 * MOST_RECEIVERS * LONGEST_FRAME];
    size_t size = 0;
    for (ssize_t got; (got = read(STDIN_FILENO, (char *)words + size, sizeof words - size)) > 0;)
        size += got;
    const Schedule *schedule = (const Schedule *)(words + sizeof(Header) / 4);
    if (size < sizeof(Header) || !schedule_is_sound(schedule, size - sizeof(Header))) return 1;
    Reduced *out = malloc(reduce_room(schedule, receivers));
    return !out || !reduce(schedule, receivers, frame, out);
}
