/* The kernel's attribute files. */
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "tap.h"

enum { MOST_DEVICES = 32 };

void join(Path path, const char *folder, const char *name) {
    if (snprintf(path, LONGEST_PATH, "%s/%s", folder, name) >= LONGEST_PATH)
        fail(DEVICE, "a name in %s is too long", folder);
}

int put(const char *path, const char *text) {
    const int fd = open(path, O_WRONLY | O_TRUNC);
    if (fd < 0) return errno;
    const int error = write(fd, text, strlen(text)) < 0 ? errno : 0;
    close(fd);
    return error;
}

int get(const char *path, char *text, size_t size) {
    const int fd = open(path, O_RDONLY);
    if (fd < 0) return errno;
    const ssize_t got = read(fd, text, size - 1);
    const int error = got < 0 ? errno : 0;
    close(fd);
    text[got < 0 ? 0 : got] = 0;
    text[strcspn(text, "\n")] = 0;
    return error;
}

int find_files(const char *folder, const char *pattern, Path *paths, int most) {
    DIR *listing = opendir(folder);
    if (!listing) return 0;
    int count = 0;
    for (const struct dirent *entry; count < most && (entry = readdir(listing));)
        if (!fnmatch(pattern, entry->d_name, 0)) join(paths[count++], folder, entry->d_name);
    closedir(listing);
    return count;
}

bool find_device(const char *name, Path device) {
    Path folders[MOST_DEVICES], path;
    char found[64];
    for (int i = find_files(DEVICES, "iio:device*", folders, MOST_DEVICES); i--;) {
        join(path, folders[i], "name");
        if (get(path, found, sizeof found) || strcmp(found, name)) continue;
        strcpy(device, strrchr(folders[i], '/') + 1);
        return true;
    }
    return false;
}
