/* Silencing the transmitter, in the order of ad936x.py. The cyclic buffer is iiod's to free.
   The patterns also match TX2's gain and tones, on a board that has them. */
#include "tap.h"

enum { MOST_STEPS = 16 };

/* Found beforehand, since a signal handler may not list a folder. */
static Path paths[MOST_STEPS];
static const char *values[MOST_STEPS];
static int steps;
static volatile bool owned;

static int add_steps(const char *name, const char *pattern, const char *value) {
    Path device, folder;
    if (!find_device(name, device)) return 0;
    join(folder, DEVICES, device);
    const int count = find_files(folder, pattern, paths + steps, MOST_STEPS - steps);
    for (int i = 0; i < count; i++) values[steps++] = value;
    return count;
}

void transmitter_find(void) {
    if (!add_steps("ad9361-phy", "out_voltage[01]_hardwaregain", "-89.75"))
        fail(DEVICE, "ad9361-phy has no transmit gain, so the tap could not mute it");
    add_steps("cf-ad9361-dds-core-lpc", "out_altvoltage[0-7]_*scale", "0");
    add_steps("ad9361-phy", "out_altvoltage1_*powerdown", "1");
}

void transmitter_own(void) { owned = true; }

void transmitter_silence(void) {
    if (!owned) return;
    for (int i = 0; i < steps; i++) put(paths[i], values[i]); /* each helps, though another fail */
    owned = false;
}
