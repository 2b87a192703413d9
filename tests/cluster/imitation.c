/* Preloaded, it gives the files under $IMITATED_FOLDER the habit that $IMITATED_HABIT names:
 *
 *   stale-names     ranks but the first remember which file a name meant, as NFS clients do
 *   no-locks        every lock is refused, as on Lustre with noflock
 *   no-reservation  posix_fallocate succeeds but reserves nothing, as on OpenZFS
 *   lost-writes     ranks but the first are told that they wrote, but nothing arrives
 */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <unistd.h>

#define REAL(name) ((__typeof__(&name))dlsym(RTLD_NEXT, #name))
#define ALSO(name, twin) extern __typeof__(name) twin __attribute__((alias(#name)))
#define MOST_NAMES 256

static int on_another_node(void) {
    const char *rank = getenv("OMPI_COMM_WORLD_RANK") ?: getenv("PMI_RANK");
    return rank && atoi(rank);
}

static int has(int file, const char *habit) {
    char link[40], path[PATH_MAX] = "";
    if (strcmp(getenv("IMITATED_HABIT"), habit)) return 0;
    sprintf(link, "/proc/self/fd/%d", file);
    const char *folder = getenv("IMITATED_FOLDER");
    return readlink(link, path, sizeof path - 1) > 0 && !strncmp(path, folder, strlen(folder));
}

int open(const char *name, int flags, ...) {
    static struct { char *name, link[40]; } known[MOST_NAMES];
    va_list rest;
    va_start(rest, flags);
    int file = REAL(open)(name, flags, va_arg(rest, int));
    va_end(rest);
    if (file < 0 || !on_another_node()) return file;
    if (has(file, "lost-writes") && (flags & O_ACCMODE) != O_RDONLY && !(flags & O_CREAT)) {
        close(file);
        return REAL(open)("/dev/shm", O_TMPFILE | O_RDWR, 0600);
    }
    if (!has(file, "stale-names") || (flags & O_EXCL)) return file;
    for (int i = 0; i < MOST_NAMES; i++) {
        if (!known[i].name) {
            known[i].name = strdup(name);
            sprintf(known[i].link, "/proc/self/fd/%d", REAL(open)(name, O_PATH));
            break;
        }
        if (!strcmp(known[i].name, name)) {
            close(file);
            return REAL(open)(known[i].link, flags & ~O_NOFOLLOW, 0);
        }
    }
    return file;
}
ALSO(open, open64);

int fcntl(int file, int command, ...) {
    va_list rest;
    va_start(rest, command);
    void *argument = va_arg(rest, void *);
    va_end(rest);
    int locking = command == F_SETLK || command == F_SETLKW || command == F_OFD_SETLK ||
                  command == F_OFD_SETLKW;
    if (locking && has(file, "no-locks")) return errno = ENOSYS, -1;
    return REAL(fcntl)(file, command, argument);
}
ALSO(fcntl, fcntl64);

int flock(int file, int operation) {
    if (has(file, "no-locks")) return errno = ENOSYS, -1;
    return REAL(flock)(file, operation);
}

int posix_fallocate(int file, off_t start, off_t size) {
    if (has(file, "no-reservation")) return ftruncate(file, start + size) ? errno : 0;
    return REAL(posix_fallocate)(file, start, size);
}
ALSO(posix_fallocate, posix_fallocate64);
