/* Preloaded into the tests' dropbear. It gives the user who runs the tests the Pluto's name, a
   password and a home, so that no real account is read or changed. */
#include <pwd.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

char *crypt(const char *, const char *);

struct passwd *getpwuid(uid_t uid) {
    static struct passwd user;
    user = (struct passwd){.pw_name = "root", .pw_uid = uid, .pw_gid = getgid(), .pw_gecos = "",
                           .pw_dir = getenv("ACCOUNT_HOME"), .pw_shell = "/bin/sh"};
    user.pw_passwd = strdup(crypt(getenv("ACCOUNT_PASSWORD"), "$5$rounds=1000$salt"));
    return &user;
}

struct passwd *getpwnam(const char *name) { return strcmp(name, "root") ? 0 : getpwuid(getuid()); }

void *getspnam(const char *name) { return 0; }
